"""The check behind `make lint` that keeps the source in layers."""

import shutil
import subprocess

import pytest
from host import SOURCE


@pytest.mark.parametrize("path, line, allowed", [
    ("helper/store/store.c", '#include "helper/policy/due.h"', True),
    ("helper/store/store.c", '#include "helper/daemon/jobs.h"', False),
    ("helper/policy/due.h", '#include "helper/system/files.h"', False),
    ("helper/util/list.h", '#include "../config/config.h"', False),
    ("helper/policy/due.c", "uint64_t now(void) { return clock_now(); }", False),
    ("helper/loose.c", "", False),
    ("common/rule.c", '#include "shim/base/next.h"', False),
    ("shim/socket/entry/send.c", '#include "shim/resolver/literal.h"', True),
    ("shim/socket/translate/send.c", '#include "shim/socket/replace/port.h"', True),
    ("shim/socket/state/record.c", '#include "shim/socket/replace/port.h"', False),
    ("shim/socket/loose.c", "", False),
    ("shim/resolver/dns/calls.c", '#include "shim/socket/state/policy.h"', False),
    ("shim/resolver/literal.h", '#include "common/socket/choice.h"', False),
    ("shim/base/switch.c", '#include "shim/socket/state/record.h"', False),
])
def test_only_what_goes_downwards_passes(tmp_path, path, line, allowed):
    for folder in ("common", "nss", "shim", "clat", "helper"):
        shutil.copytree(SOURCE / folder, tmp_path / folder)
    with open(tmp_path / path, "a") as file:
        print(line, file=file)
    result = subprocess.run(SOURCE / "tests/layers.sh", cwd=tmp_path, capture_output=True,
                            text=True)
    assert (result.returncode == 0, path in result.stderr) == (allowed, not allowed)
