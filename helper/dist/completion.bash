# bash completion for pref64(8)
# shellcheck shell=bash

_pref64() {
    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words
    if ((COMP_CWORD == 1)); then
        words="status doctor enable disable run refresh watch wait set hooks ping synth extract"
        words+=" --help --version"
    else
        case ${COMP_WORDS[1]},$previous in
        run,*)
            local first=2
            while ((first < COMP_CWORD)) && [[ ${COMP_WORDS[first]} == --* ]]; do ((first++)); done
            if ((first == COMP_CWORD)) && [[ $current == -* ]]; then
                words="--syscalls --no-syscalls --help"
            elif declare -F _command_offset >/dev/null; then
                _command_offset "$first"
                return
            else
                words=$(compgen -c -- "$current")
            fi
            ;;
        enable,--sockets | enable,=)
            words="clat shim none"
            current=${current#=}
            ;;
        set,--interface) words=$(cd /sys/class/net && echo *) ;;
        *,--lifetime | *,--linger | *,--timeout | *,--prefix | *,-c) words= ;;
        set,*) words="--interface --lifetime --help" ;;
        status,*) words="--json --metrics --check --help" ;;
        doctor,*) words="--json --verbose --help" ;;
        wait,*) words="--timeout --help" ;;
        hooks,*) words="--withdraw --help" ;;
        enable,*) words="--sockets --no-preload --help" ;;
        refresh,*) words="--force --linger --help" ;;
        synth,* | extract,*) words="--prefix --help" ;;
        ping,*) words="-c --prefix --help" ;;
        *) words=--help ;;
        esac
    fi
    # Not compgen -W, which would expand whatever an interface's name holds.
    local word all
    read -rd '' -a all <<<"$words"
    COMPREPLY=()
    for word in "${all[@]}"; do
        [[ $word != "$current"* ]] || COMPREPLY+=("$word")
    done
}

complete -F _pref64 pref64
