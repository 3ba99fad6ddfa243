"""Debian's own daemons and tools, chosen because they confine themselves or resolve in odd ways.

Each is installed from its package and started by its init script. Its set-up adds to the shipped
configuration only what names the lab's hosts.
"""

from dataclasses import dataclass

from network import PLAIN, V

DUAL, NAME, LITERAL = FAR = ("dual.test", "v4.test", V)
NEAR = ("localhost", "127.0.0.1", "[::1]")


@dataclass
class Bystander:
    why: str
    check: str  # Succeeds if the program works with the host in $H.
    packages: str = ""
    service: str = ""
    setup: str = ""
    peer: str = ""  # What it talks to, on both the dual-stack and the IPv4-only host.
    hosts: tuple = FAR
    alone: tuple = (DUAL,)  # The hosts that it reaches without pref64 and without IPv4.
    gains: tuple = (NAME, LITERAL)  # Those that the socket layer adds. The CLAT adds all.


def local(why, check, **rest):
    """One that serves this host, or needs no network."""
    return Bystander(why, check, **{"hosts": NEAR, "alone": NEAR, "gains": (), **rest})


NTP = ("chronyd -dx -uroot -f/dev/null 'local stratum 3' allow 'cmdport 0' 'bindcmdaddress /' "
       "'pidfile chronyd.pid'")
SMTP = "smtp-sink -u nobody -d %M. :25 9 & smtp-sink -6 -u nobody -d %M. :25 9"
# A source of its own for each host, since chronyd takes no address twice.
NTP_SOURCES = {DUAL: "2.debian.pool.ntp.org", NAME: "www.test", LITERAL: "192.0.2.254"}
NTP_SOURCE = "case $H in " + "".join(f"{h}) H={s};; " for h, s in NTP_SOURCES.items()) + "esac; "
MAIL_TO = f"to=lab@$H; [ $H != {V} ] || to=lab@[$H]; "

BYSTANDERS = {
    "chronyd": Bystander(
        "its own seccomp filter", packages="chrony", service="chrony", peer=NTP, gains=(),
        setup=f"""sed -i '/^DAEMON_OPTS=/s/"$/ -x"/' /etc/default/chrony
                  grep -q -- '-F 1 -x' /etc/default/chrony
                  printf 'server %s iburst\\n' {NTP_SOURCES[NAME]} {NTP_SOURCES[LITERAL]} \
                      >/etc/chrony/conf.d/lab.conf""",
        check=NTP_SOURCE + 'chronyc -Nc sources | grep ",$H,3,"'),
    "OpenNTPD": Bystander(
        "resolves in one process and connects from a chroot in another", packages="openntpd",
        service="openntpd", peer=NTP, hosts=(DUAL,), gains=(),
        setup="sed -i /^constraint/d /etc/openntpd/ntpd.conf",  # They name hosts outside the lab.
        check="ntpctl -s peers | grep -E '^[ *]+[0-9]+ +[0-9]+ +3 '"),
    "Postfix": Bystander(
        "chroot, libresolv", packages="postfix", service="postfix", peer=SMTP,
        setup="postconf maillog_file=/var/log/postfix.log",
        check=MAIL_TO + """to=$$$to; echo | sendmail $to
                           until grep -F "to=<$to>" /var/log/postfix.log; do sleep 0.1; done |
                           grep status=sent"""),
    "Exim": Bystander(
        "setuid, libresolv", packages="exim4-daemon-light", peer=SMTP, hosts=(DUAL, NAME),
        gains=(NAME,),
        setup="""sed -i "/^dc_eximconfig_configtype/s/=.*/=internet/" \
                     /etc/exim4/update-exim4.conf.conf
                 update-exim4.conf""",
        check="rm -f /var/spool/exim4/db/*; echo | exim4 -v -odf lab@$H 2>&1 | grep ' => lab@'"),
    "HAProxy": Bystander(
        "chroot, no new privileges", packages="haproxy", service="haproxy",
        setup="printf '%s\\n' 'listen lab' 'bind :::8080' 'retries 0' 'use_backend %[req.hdr(to)]' "
        + "".join(f"'backend {h}' 'retries 0' 'server s {h}:80 init-addr libc,none' " for h in FAR)
        + ">>/etc/haproxy/haproxy.cfg",
        check="curl -fsS -H \"to: $H\" 'http://[::1]:8080/'"),
    "nginx": Bystander(
        "prefork workers that drop privilege", packages="nginx", service="nginx",
        hosts=(DUAL, LITERAL), gains=(LITERAL,),  # It does not start with a name that fails.
        setup="echo 'server { listen [::1]:8080; "
        + "".join(f"location /{h} {{ proxy_pass http://{h}/; }}" for h in (DUAL, LITERAL))
        + "}' >/etc/nginx/conf.d/lab.conf",
        check="curl -fsS \"http://[::1]:8080/$H\""),
    "apt": Bystander(
        "drops privilege, and may use seccomp", gains=(),
        check="/usr/lib/apt/apt-helper -oAcquire::http::Proxy=DIRECT -oAcquire::Retries=0 "
              "-oAPT::Sandbox::Seccomp=true -oAPT::Sandbox::Seccomp::Allow::=rseq "
              "download-file http://$H/index.html $PWD/apt-$$"),
    "bubblewrap": Bystander(
        "bare clone, pivot_root", packages="bubblewrap",
        check="bwrap --ro-bind / / --unshare-pid --proc /proc curl -fsS http://$H/"),
    "BusyBox": Bystander("static", gains=(), check="busybox wget -qO- http://$H/"),
    "traceroute": Bystander(
        "reads ICMP errors from a socket's queue", packages="traceroute",
        hosts=(*FAR, "localhost"), alone=("localhost",), gains=FAR,
        check=f"traceroute -4 -q1 -N1 -m6 -w1 $H | tail -n1 | grep -E ' .({V}|127.0.0.1). '"),
    "nscd": Bystander(
        "looks up for others", packages="nscd", service="nscd",
        check="curl -fsS http://$H/ && getent hosts alias6.test | grep alias6"),
    "dig": local(
        "libuv, and a DNS client of its own", packages="bind9-dnsutils", hosts=(PLAIN, "ns.test"),
        alone=(PLAIN, "ns.test"), check=f"dig +short @$H v4.test | grep -x {V}"),
    "Unbound": local(
        "one port in both families", packages="unbound", service="unbound",
        setup=f"""printf '%s\\n' server: 'local-zone: test. nodefault' 'domain-insecure: test.' \
                      forward-zone: 'name: .' 'forward-addr: {PLAIN}' \
                      >/etc/unbound/unbound.conf.d/lab.conf""",
        check=f"busybox nslookup -type=a v4.test $H | grep {V}"),
    "dnsmasq": local(
        "wildcard sockets in both families, with packet information", packages="dnsmasq",
        service="dnsmasq", setup="rm /usr/sbin/resolvconf",  # The lab's, of systemd-resolved.
        check=f"busybox nslookup -type=a v4.test $H | grep {V}"),
    "sshd": local(
        "chroot and its own seccomp filter", packages="openssh-server", service="ssh",
        setup="""useradd -p '*' -md /var/lab -s /bin/sh lab; ssh-keygen -qt ed25519 -N '' -f key
                 install -D key.pub /var/lab/.ssh/authorized_keys""",
        check="ssh -F none -i key -oStrictHostKeyChecking=no -oUserKnownHostsFile=/dev/null "
              "-oBatchMode=yes lab@$(echo $H | tr -d []) true"),
    "vsftpd": local(
        "bare clone, chroot, its own seccomp filter", packages="vsftpd", service="vsftpd",
        setup="useradd -md /var/lab -s /bin/sh -p $(perl -e 'print crypt 1, q(ab)') lab",
        check="curl -sS -u lab:1 ftp://$H/"),
    "rsync": local(
        "reverse lookups, then chroot", packages="rsync", service="rsync",
        setup="""sed -i s/^RSYNC_ENABLE=false/RSYNC_ENABLE=true/ /etc/default/rsync
                 sed 's|path = .*|path = /usr/share/doc/rsync|' \
                     /usr/share/doc/rsync/examples/rsyncd.conf >/etc/rsyncd.conf""",
        check="rsync rsync://$H/ftp/"),
    "tftpd": local(
        "forks for each datagram, into a chroot", packages="tftpd-hpa", service="tftpd-hpa",
        setup=r"""mkdir -p /srv/tftp /etc/init.d; echo Hello >/srv/tftp/file; cd /etc/init.d
                  [ -e tftpd-hpa ] ||  # Later releases have only a unit.
                      printf '#!/bin/sh\n[ $1 = stop ] || in.tftpd -lu tftp -s /srv/tftp' >tftpd-hpa
                  chmod +x tftpd-hpa""",
        check="curl -sS tftp://$H/file | grep Hello"),
    "rpcbind": local(
        "one port in both families, and a library that tests each socket", packages="rpcbind",
        service="rpcbind", hosts=NEAR[:2], alone=NEAR[:2], check="rpcinfo -T udp $H portmapper"),
    "sudo": local(
        "setuid, and looks up the host's own name", packages="sudo", hosts=("",), alone=("",),
        setup="echo 'nobody ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/lab",
        check="setpriv --reuid=65534 sudo -n id -u | grep -x 0"),
    "man": local(
        "starts its children under its own seccomp filter", hosts=("",), alone=("",),
        check="man -l /usr/share/man/man8/pref64.8 | grep NAT64"),
}
