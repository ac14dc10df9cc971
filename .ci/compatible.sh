#!/bin/sh
# Runs the Examples of the last release against this checkout. Needs the
# release's commit in this clone.
set -eu
release=0f7e364
module=$(go list -m)
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export XDG_DATA_HOME="$work/data" XDG_STATE_HOME="$work/state"

git archive "$release" -- '*example*_test.go' config/testdata/example.yaml | tar -x -C "$work"

# One Example talks to the mock forwarder of its package's tests, so it runs among those.
mocked=face/forwarder/example_test.go
mv "$work/$mocked" "$work/mocked"
printf '{"Replace": {"%s": "%s"}}' "$checkout/$mocked" "$work/mocked" >"$work/overlay.json"
go test -overlay "$work/overlay.json" -run '^Example' ./face/forwarder

# The others run as the programs of another module, in which vet would look for their names.
cp go.mod go.sum "$work"
cd "$work"
go mod edit -module example.com/programs -require "$module@v0.0.0" -replace "$module=$checkout"
go test -vet=off -run '^Example' ./...
echo "the Examples of $release still pass"
