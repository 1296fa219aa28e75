#!/usr/bin/env bash
# Starts a Slurm of two nodes, runs scenarios.py through it, and stops it again.
#
# It needs root, Debian's slurm-wlm, munge and iproute2, and rcc-dask's cluster extra. The login node
# and the two compute nodes each have their own network, host name and process ids. They share the
# file system, and a bridge with no route out. The machine's /etc and /run are left alone.
set -euo pipefail
if [ -z "${RCC_DASK_IN_NAMESPACE:-}" ]; then
  # The kernel kills whatever is left in a PID namespace when its first process ends.
  RCC_DASK_IN_NAMESPACE=1 exec unshare --net --uts --pid --kill-child --mount-proc "$0" "$@"
fi

mount -t tmpfs tmpfs /run
home=/run/slurm
mkdir -p "$home"/{etc,state,node1,node2}
# The Snakemake plugin drops SLURM_CONF inside a job, so the settings must be in the usual place.
mount --bind "$home/etc" /etc/slurm
printf '%s\n' "127.0.0.1 localhost" "10.77.0.10 login" "10.77.0.1 node1" "10.77.0.2 node2" >"$home/hosts"
mount --bind "$home/hosts" /etc/hosts

hostname login
ip link set lo up
ip link add eth0 up type bridge
ip address add 10.77.0.10/24 dev eth0
for index in 1 2; do
  node=node$index
  ip netns add "$node"
  ip link add "$node" type veth peer name eth0 netns "$node"
  ip link set "$node" master eth0
  ip -n "$node" address add "10.77.0.$index/24" dev eth0
  ip -n "$node" link set eth0 up
  ip -n "$node" link set lo up
done

cat >/etc/slurm/slurm.conf <<SETTINGS
ClusterName=test
SlurmctldHost=login
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
# A requeued job waits for its old credential to expire, by default for two minutes.
AuthInfo=socket=$home/munge.socket,cred_expire=30
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/%n
SlurmctldPidFile=$home/controller.pid
SlurmdPidFile=$home/%n.pid
SlurmctldLogFile=$home/controller.log
SlurmdLogFile=$home/%n.log
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
# A job goes to the least loaded node, so that a small run uses both.
SelectTypeParameters=CR_Core_Memory,CR_LLN
SchedulerParameters=batch_sched_delay=0
DefMemPerCPU=1000
ReturnToService=2
SlurmdTimeout=30
MinJobAge=30
KillWait=5
NodeName=node[1-2] CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES
SETTINGS

boot_node() {
  ip link set "$1" up
  # The shell stays as the node's first process, to reap the orphans of its jobs.
  setsid --fork nsenter --net="/run/netns/$1" unshare --uts --pid --fork --mount-proc \
    bash -c "hostname $1; slurmd -D -b & wait" &>/dev/null
  for _ in $(seq 60); do
    [ "$(sinfo --noheader --nodes="$1" --format=%t)" != idle ] || return 0
    sleep 1
  done
  tail "/run/slurm/$1.log" >&2
  return 1
}
export -f boot_node # for the scenarios that crash a node

mungekey --create --keyfile="$home/key"
munged --force --key-file="$home/key" --socket="$home/munge.socket" --pid-file="$home/munge.pid" \
  --log-file="$home/munge.log" --seed-file="$home/seed"
slurmctld
boot_node node1
boot_node node2

python "$(dirname "$0")/scenarios.py" "$@"
