#!/usr/bin/env bash
# Finds a Python that hivcal installs with, and runs quickstart.py with it and with these arguments.
set -euo pipefail
cd "$(dirname "$0")"

reason="hivcal needs Python 3.12 to 3.14. Install one of those from python.org, and run this again."
for python in python3 python3.12 python3.13 python3.14 python .venv/bin/python; do
    # The second form lets pyenv fall back to any version of that name.
    for version in "${PYENV_VERSION:-}" "${python#python}"; do
        if found=$(PYENV_VERSION=$version "$python" -c \
            'import sys; assert sys.version_info >= (3, 8); print(sys.executable, end="")' 2>/dev/null)
        then
            if reason=$("$found" quickstart.py check 2>&1); then exec "$found" quickstart.py "$@"; fi
        fi
    done
done
echo "$reason" >&2
exit 1
