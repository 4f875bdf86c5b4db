#!/bin/sh
# Starts one server: the primary if its number is 1, and otherwise a standby of it.
set -eu
data=$1 port=$2 number=$3 primary_host=$4 primary_port=$5 fsync=${6:-on}
# Debian keeps the server's programs off PATH.
for bin in /usr/lib/postgresql/*/bin; do PATH=$PATH:$bin; done

# The directory gets its name only when it is whole, since a kill may come at any time.
while [ ! -d "$data" ]; do
    rm -rf "$data.new"
    if [ "$number" = 1 ]; then
        initdb --no-sync --auth trust --username quorate "$data.new"
    elif ! pg_basebackup --no-sync --checkpoint fast --write-recovery-conf --username quorate \
        --host "$primary_host" --port "$primary_port" --pgdata "$data.new"; then
        sleep 0.5
        continue
    fi
    mv "$data.new" "$data"
done
# With mmap, shared memory is in the data directory. In /dev/shm, some may outlive a killed server.
exec postgres -D "$data" -h 127.0.0.1 -p "$port" -k '' -c shared_buffers=16MB -c fsync="$fsync" \
    -c dynamic_shared_memory_type=mmap -c wal_keep_size=1GB -c wal_retrieve_retry_interval=200ms
