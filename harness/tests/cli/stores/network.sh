#!/bin/sh
# Makes the hosts h1 to hN, each a network namespace with one address and an sshd of its own, and
# then runs the commands on its input. It needs no root, as all of it is inside a user namespace.
#
# The current directory is the user's home. A host keeps its temporary files in a directory of its name.
set -eu
if [ "$1" != --inside ]; then
    # With process ids of its own, all that it starts ends with it, and `ps` shows nothing else.
    exec unshare --map-current-user --keep-caps --net --mount --pid --fork --kill-child --mount-proc \
        sh "$0" --inside "$1"
fi
PATH=$PWD/bin:$PATH:/usr/sbin:/sbin

# These commands keep the right to change the network. What they run under `plain` has none.
mkdir bin .ssh
printf '%s\n' '#!/bin/sh' 'exec setpriv --inh-caps=-all --ambient-caps=-all "$@"' >bin/plain
# The account may be one such as nobody's, which sshd would not let in.
echo "tester:x:$(id -u):$(id -g)::$PWD:/bin/sh" >passwd
mount --bind passwd /etc/passwd
ssh-keygen -q -t ed25519 -N '' -f host_key
ssh-keygen -q -t ed25519 -N '' -f .ssh/id_ed25519
echo "* $(cat host_key.pub)" >.ssh/known_hosts
touch .ssh/config
chmod 700 bin/plain .ssh/config

ip link set lo up
ip link add bridge0 type bridge
ip address add 10.77.0.100/24 dev bridge0
ip link set bridge0 up
for number in $(seq "$2"); do
    host=h$number address=10.77.0.$number
    mkdir "$host"
    touch "$host.net"
    unshare --net="$host.net" true
    ip link add "$host" type veth peer name eth0 netns "$PWD/$host.net"
    ip link set "$host" master bridge0 up
    printf '%s\n' "link set lo up" "address add $address/24 dev eth0" "link set eth0 up" |
        nsenter --net="$host.net" ip -batch -
    nsenter --net="$host.net" plain "$(command -v sshd)" -f /dev/null -E "$PWD/$host.log" -h "$PWD/host_key" \
        -o "ListenAddress $address:2222" -o "AuthorizedKeysFile .ssh/id_ed25519.pub" -o "StrictModes no" \
        -o "PidFile $PWD/$host.pid" -o "SetEnv TMPDIR=$PWD/$host"
    printf '%s\n' "Host $host" "HostName $address" "Port 2222" >>.ssh/config
    until [ -s "$host.pid" ]; do
        if grep 'Cannot bind' "$host.log"; then exit 1; fi
        sleep 0.01
    done
done
exec sh
