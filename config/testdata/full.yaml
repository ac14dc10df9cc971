# Every setting, none at its default.
store: données
cache:
  dir: cache
  size: 2GiB
keys:
  signing: publisher.pem
  registration: router.pem
  certificates: [site.cert]
  passphrase_file: passphrase
  trust:
    - origin.pub
    - sha256:9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08
  keyring: ring.yaml
  identities: reader.pem
  groups: groups
listen:
  - udp://127.0.0.1:6363
  - tcp://[::1]:6363
forwarders:
  - tcp://127.0.0.1:6364
prefixes:
  - /example
ready_file: ready
tls:
  certificate: tls.crt
  key: tls.key
limits:
  connections: 2000
  idle_timeout: 2m
  write_timeout: 1.5s
  reassemblies: 64
  rate: 1Gbit/s
  burst: 4MiB
  allow:
    - 10.1.2.3/8
    - 2001:db8::1
mirrors:
  - name: /iso/débian
    via: [tcp://127.0.0.1:6365, udp://127.0.0.1:6365]
    trust: other.pub
    interval: 1m
    timeout: 30s
    max_size: 8GiB
    follow_withdrawal: true
  - name: ccnx:/feed
    via: tcp://127.0.0.1:6365
log:
  level: debug
  format: json
metrics:
  listen: 9363
  pprof: true
gateway:
  listen: http://0.0.0.0:8081
  via: udp://127.0.0.1:6363
  timeout: 20s
  max_fetches: 8
  max_size: 10GB
  ready_file: gateway.ready
