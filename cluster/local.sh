#!/usr/bin/env bash
# Starts a real Ray head and a worker on this machine, runs a command against them, and ends them.
#
#   cluster/local.sh rpray run configs/euclid15.yaml
#
# The command finds the cluster in RAY_ADDRESS, and the Jobs service in RAY_API_SERVER_ADDRESS if JOBS=1
# (which needs the `cluster` extra). CORES is the number of cores of each node. Linux only.
set -euo pipefail

if [ $# -eq 0 ]; then
    echo "usage: $0 COMMAND..." >&2
    exit 2
fi

free_port() {
    python -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'
}

folder=$(mktemp -d /tmp/rpray.XXXXXX)
nodes=()

# By process id, since `ray stop` would end every Ray on the machine.
end_nodes() {
    python - "${nodes[@]}" <<'PYTHON'
import contextlib, sys, psutil
for pid in sys.argv[1:]:
    with contextlib.suppress(psutil.Error):
        node = psutil.Process(int(pid))
        for process in [node, *node.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                process.kill()
PYTHON
    rm -rf "$folder"
}
trap end_nodes EXIT
trap 'exit 130' INT TERM

start_node() {
    local address=$1 log="$folder/$1.log"
    shift
    : >"$log"
    # The closed proxy port ends Ray's requests to cloud metadata addresses.
    http_proxy=http://127.0.0.1:9 https_proxy=http://127.0.0.1:9 PYTHONUNBUFFERED=1 \
        ray start --block --node-ip-address "$address" --num-cpus "${CORES:-1}" \
        --min-worker-port 0 --max-worker-port 0 --dashboard-agent-listen-port "$(free_port)" "$@" >"$log" 2>&1 &
    nodes+=($!)
    disown
    until grep -q "runtime started" "$log"; do
        if ! kill -0 "${nodes[-1]}" 2>/dev/null; then
            cat "$log" >&2
            exit 1
        fi
        sleep 0.2
    done
}

# Some of Ray's ports listen on every interface, so the token stays on.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_ENABLE_UV_RUN_RUNTIME_ENV=0
export no_proxy=localhost,127.0.0.1,127.0.0.2,127.0.0.3
unset RAY_ADDRESS

port=$(free_port)
dashboard=(--include-dashboard false)
if [ "${JOBS:-0}" = 1 ]; then
    jobs_port=$(free_port)
    dashboard=(--include-dashboard true --dashboard-host 127.0.0.1 --dashboard-port "$jobs_port")
    export RAY_API_SERVER_ADDRESS="http://127.0.0.1:$jobs_port"
fi

start_node 127.0.0.2 --head --port "$port" --temp-dir "$folder" --ray-client-server-port "$(free_port)" "${dashboard[@]}"
start_node 127.0.0.3 --address "127.0.0.2:$port"
RAY_ADDRESS="127.0.0.2:$port" "$@"
