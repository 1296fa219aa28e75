#!/usr/bin/env bash
# Starts a one-node Slurm, runs scenarios.py through it, and stops it again.
#
# It needs root, Debian's slurm-wlm, munge and iproute2, and rcc-dask's cluster extra. Slurm lives in
# namespaces of its own, with no network but loopback, and the machine's /etc/slurm is left alone.
set -euo pipefail
if [ -z "${RCC_DASK_IN_NAMESPACE:-}" ]; then
  RCC_DASK_IN_NAMESPACE=1 exec unshare --net --mount --uts "$0" "$@"
fi

hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # with a single address, the resolver finds no IPv4 host at all
home=$(mktemp -d)
mkdir "$home"/{etc,state,spool}
# The Snakemake plugin drops SLURM_CONF inside a job, so the settings must be in the usual place.
mount --bind "$home/etc" /etc/slurm

stop() {
  scancel --user=root || true
  for daemon in node controller munge; do
    [ ! -f "$home/$daemon.pid" ] || kill "$(cat "$home/$daemon.pid")"
    sleep 1
  done
  umount /etc/slurm
  rm -rf "$home"
}
trap stop EXIT

cat >/etc/slurm/slurm.conf <<SETTINGS
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/controller.pid
SlurmdPidFile=$home/node.pid
SlurmctldLogFile=$home/controller.log
SlurmdLogFile=$home/node.log
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
DefMemPerCPU=1000
ReturnToService=2
MinJobAge=30
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES
SETTINGS

mungekey --create --keyfile="$home/key"
munged --force --key-file="$home/key" --socket="$home/munge.socket" --pid-file="$home/munge.pid" \
  --log-file="$home/munge.log" --seed-file="$home/seed"
slurmctld
slurmd
for _ in $(seq 30); do
  [ "$(sinfo --noheader --format=%t)" != idle ] || break
  sleep 1
done

python "$(dirname "$0")/scenarios.py" "$@"
