# For Ray's cluster launcher: a small head, and spot workers that come and go with the demand.
# Run it from the repository's root; cluster/README.md has the commands.
cluster_name: rpray
max_workers: 16
idle_timeout_minutes: 2

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # it holds the driver, and does no runs
    node_config:
      InstanceType: m6i.large
      ImageId: ami-REPLACE  # Ubuntu 24.04 in your region
  worker:
    min_workers: 0
    max_workers: 16
    resources: {}
    node_config:
      InstanceType: c6a.4xlarge
      ImageId: ami-REPLACE
      InstanceMarketOptions: {MarketType: spot}

file_mounts:
  ~/wheels: dist
  ~/.ray/auth_token: ~/.ray/auth_token

# These replace the launcher's defaults, which install a nightly Ray and open the dashboard to the network.
setup_commands:
  - sudo apt-get update && sudo apt-get install -y python3-venv
  - python3 -m venv ~/venv
  # Ray is pinned, or a worker that starts after a new release could not join the head.
  - ~/venv/bin/pip install "$(ls ~/wheels/rpray-*.whl)[cluster]" "ray==2.61.0" boto3
  - sudo ln -sf ~/venv/bin/ray ~/venv/bin/rpray /usr/local/bin/
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; RAY_AUTH_MODE=token ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; RAY_AUTH_MODE=token ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
