#!/bin/sh
# Starts a supervisor on another host. It is typed into `sh` there, so nothing of it is on a command
# line, and it makes no difference whether a remote shell reads that line once more.
#
# The braces have the shell read all of it before it runs any, since the input goes on to the supervisor.
{
    # The harness sets these just before. Without a program, one is looked for, or else received.
    : "${program?}" "${greeting?}" "${system?}" "${mebibytes?}"

    # shellcheck disable=SC2317 # The trap calls it.
    remove() {
        rm -rf "$dir" 2>/dev/null || {
            find "$dir" -type d -exec chmod u+rwx {} \;
            rm -rf "$dir"
        }
    }

    receive() {
        if [ "$(uname -sm)" != "$system" ]; then
            echo "it is $(uname -sm), not $system, and has no quorate of this version on PATH" >&2
            exit 1
        fi
        program=$dir/quorate
        printf '\nquorate: send\n'
        while [ "$mebibytes" -gt 0 ]; do
            timeout 20 dd bs=1048576 count=1 iflag=fullblock 2>/dev/null >>"$program" || exit
            mebibytes=$((mebibytes - 1))
        done
        chmod u+x "$program"
        if ! why=$("$program" --version 2>&1 </dev/null); then
            echo "it cannot run this build of quorate; put one for it on its PATH:" "$why" | head -n 1 >&2
            exit 1
        fi
    }

    # /tmp is often in memory, which is no place for a store's data.
    dir=$(mktemp -d "${TMPDIR:-/var/tmp}/quorate-XXXXXXXX" 2>/dev/null || mktemp -d /tmp/quorate-XXXXXXXX) || exit
    trap remove EXIT
    trap exit HUP INT PIPE TERM
    if [ -z "$program" ]; then
        program=quorate
        quorate supervise </dev/null 2>/dev/null | grep -qxF "$greeting" || receive
    fi
    QUORATE_HOST_DIR=$dir "$program" supervise
    exit
}
