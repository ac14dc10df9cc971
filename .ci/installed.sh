#!/bin/sh
# Checks what a user gets away from the checkout: the programs from go install
# and from the .deb, and the library from another module.
set -eu
top=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

GOBIN=$work/bin go install ./cmd/...
sh scripts/demo.sh "$work/bin" >/dev/null

make package
dpkg-deb --extract "dist/flic_$(sh scripts/version.sh)_$(dpkg --print-architecture).deb" "$work/deb"
"$work/deb/usr/bin/flicd" config check "$work/deb/etc/flic/flicd.yaml"
sh scripts/demo.sh "$work/deb/usr/bin" >/dev/null

# The examples are programs that use nothing but the public packages.
mkdir "$work/module"
cd "$work/module"
go mod init example.com/outside
go work init . "$top"
for package in keys producer consumer; do
	mkdir "$package"
	cp "$top/$package/example_test.go" "$package"
done
go test ./...
