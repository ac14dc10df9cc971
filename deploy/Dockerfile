# From the top of the checkout:
#   docker build -f deploy/Dockerfile --build-arg VERSION=$(sh scripts/version.sh) -t flic .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=0.0.0
RUN CGO_ENABLED=0 make install VERSION="$VERSION" DESTDIR=/image PREFIX=/usr \
 && rm -r /image/usr/share \
 && mkdir -p /image/usr/share/doc/flic && sh scripts/notices.sh >/image/usr/share/doc/flic/NOTICES.txt \
 && install -D -m 644 deploy/flicd.yaml /image/etc/flic/flicd.yaml \
 && install -D -m 644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt \
 && install -d -m 1777 /image/tmp \
 && install -d -m 750 -o 65532 -g 65532 /image/var/lib/flic /image/var/cache/flic

FROM scratch
COPY --from=build /image/ /
ENV FLIC_CONFIG=/etc/flic/flicd.yaml HOME=/var/lib/flic PATH=/usr/bin
USER 65532:65532
WORKDIR /var/lib/flic
VOLUME /var/lib/flic
EXPOSE 6363/udp 6363/tcp 9363/tcp
ENTRYPOINT ["flicd"]
# Nothing outside a container can reach its loopback.
CMD ["serve", "--listen", "udp://0.0.0.0:6363", "--listen", "tcp://0.0.0.0:6363", "--metrics", "0.0.0.0:9363"]
