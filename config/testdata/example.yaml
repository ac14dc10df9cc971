store: s3://releases/flic
listen: [udp://0.0.0.0:6363, quic://0.0.0.0:6363]
limits:
  rate: 100Mbit/s
