#!/bin/bash
# A throw-away SLURM of two nodes on this machine, in a network namespace that has only loopback.
#
#   sandbox.sh install | up [--accounting] [--max-submit JOBS] [SETTING=VALUE...] | run COMMAND... | down
#
# A setting is one of slurm.conf, such as MpiDefault=pmix. --max-submit brings accounting with it.
# Needs root, and for `install`, Debian or Ubuntu. Its files go in $SLURM_SANDBOX, a new folder whose
# parents everyone may enter (munge insists).
set -euo pipefail
HERE=$(dirname "$(readlink -f "$0")")
DIR=${SLURM_SANDBOX:-/tmp/semihpc-slurm}
export SLURM_CONF=$DIR/slurm.conf PATH=$PATH:/usr/sbin
export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl_tcp_if_include=lo # Open MPI shuns loopback, and there is no other

fail() { echo "sandbox: $*" >&2; exit 1; }
enter() { ENTER=(nsenter --net --mount --wd="$PWD" --target "$(cat "$DIR/pids/namespace")"); }
inside() { "${ENTER[@]}" "$@"; }
fill_in() { sed "s|@DIR@|$DIR|g" "$HERE/$1" >"$DIR/$1"; }
listens() { inside ss -Hltn "sport = :$1" | grep -q .; }
is_isolated() { grep -qx sleep "/proc/$(cat "$DIR/pids/namespace")/comm"; }
is_ready() { [ "$(inside sinfo -h -t idle -o %D)" = 2 ]; }
has_no_jobs() { [ -z "$(inside squeue -h)" ]; }
has_ended() { ! grep -q . "/proc/$1/cmdline"; }

await() {
    for _ in $(seq 300); do
        "$@" &>/dev/null && return
        sleep 0.1
    done
    echo "sandbox: gave up waiting for: $* (logs are in $DIR/log)" >&2
    return 1
}

daemon() {
    local name=$1
    shift
    setsid "$@" </dev/null &>"$DIR/log/$name.out" &
    echo $! >"$DIR/pids/$name"
}

isolate() {
    daemon namespace unshare --net --mount sleep infinity
    await is_isolated
    enter
    inside ip link set lo up
    inside ip address add 127.0.0.2/8 dev lo # name look-ups want an address besides 127.0.0.1
    echo "127.0.0.1 localhost $(hostname) n1 n2" >"$DIR/hosts"
    inside mount --bind "$DIR/hosts" /etc/hosts
}

start_accounting() {
    local sql=(mariadb --no-defaults --socket="$DIR/db.socket" --execute)
    mariadb-install-db --no-defaults --user=root --datadir="$DIR/db" --skip-test-db &>"$DIR/log/db-install.out"
    daemon database "${ENTER[@]}" mariadbd --no-defaults --user=root --datadir="$DIR/db" --skip-name-resolve \
        --socket="$DIR/db.socket" --pid-file="$DIR/db.pid" --bind-address=127.0.0.1 --port=13306
    await "${sql[@]}" "select 1"
    "${sql[@]}" "grant all on slurm_acct_db.* to slurm@'127.0.0.1' identified by 'sandbox'"
    (umask 077 && fill_in slurmdbd.conf)
    printf 'AccountingStorage%s\n' Type=accounting_storage/slurmdbd Host=127.0.0.1 Port=16819 \
        "Pass=$DIR/munge.socket" >>"$SLURM_CONF"
    daemon slurmdbd "${ENTER[@]}" slurmdbd -D
    await listens 16819
}

limit_submissions() {
    await inside sacctmgr --immediate modify user where name=root set MaxSubmitJobs="$1"
}

up() {
    local accounting="" max_submit="" settings=()
    while [ $# -gt 0 ]; do
        case $1 in
        --accounting) accounting=yes ;;
        --max-submit) accounting=yes max_submit=$2 settings+=(AccountingStorageEnforce=limits) && shift ;;
        [A-Z]*=*) settings+=("$1") ;;
        *) fail "unknown option $1" ;;
        esac
        shift
    done
    [ "$(id -u)" = 0 ] || fail "needs root"
    command -v slurmctld >/dev/null || fail "SLURM is not installed; run: $0 install"
    [[ $DIR =~ ^/[[:alnum:]_./-]+$ ]] || fail "SLURM_SANDBOX must be an absolute path of letters, digits and _./-"
    mkdir -m 755 "$DIR" || fail "if it is an earlier sandbox, run: $0 down"
    mkdir -p "$DIR"/{log,pids,state,{spool,tmp}/{n1,n2}}
    fill_in slurm.conf
    for setting in "${settings[@]}"; do
        sed -i "/^${setting%%=*}=/d" "$SLURM_CONF" && echo "${setting//@DIR@/$DIR}" >>"$SLURM_CONF"
    done
    isolate
    mungekey --create --keyfile="$DIR/munge.key"
    daemon munge "${ENTER[@]}" munged --foreground --origin=127.0.0.1 --key-file="$DIR/munge.key" \
        --socket="$DIR/munge.socket" --pid-file="$DIR/munge.pid" --seed-file="$DIR/munge.seed"
    await test -S "$DIR/munge.socket"
    [ -z "$accounting" ] || start_accounting
    daemon slurmctld "${ENTER[@]}" slurmctld -D
    await listens 16817
    for node in n1 n2; do daemon $node "${ENTER[@]}" slurmd -D -N $node; done
    await is_ready
    [ -z "$max_submit" ] || limit_submissions "$max_submit"
    inside sinfo
}

down() {
    if is_isolated 2>/dev/null && listens 16817; then
        inside scancel --partition=main || true
        await has_no_jobs || true
    fi
    for name in n1 n2 slurmctld slurmdbd database munge namespace; do
        pid=$(cat "$DIR/pids/$name" 2>/dev/null) || continue
        # After a reboot the number may be another process's.
        grep -qzxF "SLURM_CONF=$SLURM_CONF" "/proc/$pid/environ" 2>/dev/null || continue
        kill "$pid" && await has_ended "$pid" || true
    done
    rm -r "$DIR"
}

case ${1:-} in
install)
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends slurmctld slurmd slurm-client \
        munge iproute2 slurmdbd mariadb-server-core mariadb-client-core libpmix-dev openmpi-bin
    ;;
up) up "${@:2}" ;;
run | down)
    [ -f "$DIR/pids/namespace" ] || fail "there is none in $DIR; run: $0 up"
    enter
    if [ "$1" = down ]; then down; else exec "${ENTER[@]}" "${@:2}"; fi
    ;;
*) sed -n '2,8s/^# \?//p' "$0" >&2 && exit 2 ;;
esac
