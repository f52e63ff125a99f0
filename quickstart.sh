#!/usr/bin/env bash
# Finds Python 3.12 or later, and runs quickstart.py with it and with these arguments.
set -euo pipefail
cd "$(dirname "$0")"

for python in python3 python3.12 python3.13 python3.14 python .venv/bin/python; do
    # The second form lets pyenv fall back to any version of that name.
    for version in "${PYENV_VERSION:-}" "${python#python}"; do
        if found=$(PYENV_VERSION=$version "$python" -c \
            'import sys; assert sys.version_info >= (3, 12); print(sys.executable, end="")' 2>/dev/null)
        then exec "$found" quickstart.py "$@"; fi
    done
done
echo "hivcal needs Python 3.12 or later. Install it, and run this again." >&2
exit 1
