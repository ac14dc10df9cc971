# Settings for flicd. Flags override them, and config.md describes them all.
# After a change:  flicd config check /etc/flic/flicd.yaml && systemctl reload flicd

# A directory, or s3://BUCKET/PREFIX with its AWS_* variables in
# /etc/flic/flicd.env. A change takes a restart.
store: /var/lib/flic/store

# What an S3 store keeps on this machine.
cache:
  dir: /var/cache/flic
  size: 1GiB

keys:
  # Signs what is published. Without it, publish makes one in the data folder.
  # Serving does not need it.
  #signing: /etc/flic/publisher
  # Signs registrations, for a forwarder that checks them.
  #registration: /etc/flic/router
  # NDN certificates of those keys, and of their issuers.
  #certificates: [/etc/flic/publisher.cert]
  # The publishers that mirrors and "flicd gateway" accept.
  #trust: [/etc/flic/origin.pub]
  # Groups' private keys. Back them up, apart from the store.
  groups: /var/lib/flic/groups

# Each listener serves both NDN and CCNx. Only this machine can reach the first.
# A local NFD or ndnd has port 6363 already: remove that line, and use forwarders.
listen:
  - udp://127.0.0.1:6363
  #- udp://[::]:6363        # every interface, in place of the line above
  #- tcp://[::]:6363
  #- quic://[::]:6367
  #- unix:///run/flic/flicd.sock

# Forwarders to register the store's names with, and prefixes to register in
# place of the names under them.
#forwarders: [unix:///run/nfd/nfd.sock]
#prefixes: [/example]

# Names to keep a copy of, signatures intact, and to serve like any other.
#mirrors:
#  - name: /iso/debian.iso
#    via: [tcp://origin.example:6363]
#    trust: [/etc/flic/origin.pub]

# For quic:// and https://. Without it, clients pin the store's own certificate.
#tls:
#  certificate: /etc/flic/tls/chain.pem
#  key: /etc/flic/tls/key.pem

limits:
  connections: 1024         # to each listener
  idle_timeout: 5m
  write_timeout: 30s
  reassemblies: 256
  # UDP replies to one source off loopback. Unset, it is 100Mbit/s for a source
  # whose address may be forged, and unlimited for flicget, which proves its own.
  # Set, it holds for all. Exempt your own forwarders and networks with allow.
  # A forwarder at a public address gets hardly any Data unless it is listed there.
  #rate: 100Mbit/s
  burst: 2MiB
  #allow: [10.0.0.0/8, "fd00::/8"]

log:
  level: info               # debug, info, warn or error
  format: console           # or json

# /metrics, /healthz and /readyz. They have no authentication.
metrics:
  listen: 127.0.0.1:9363
  pprof: false
