#!/bin/sh
# Fails if a program that was written against the last release would no longer
# compile. Needs apidiff, and the release's commit in this clone.
set -eu
release=b001ffa
module=$(go list -m)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

git archive --prefix=release/ "$release" | tar -x -C "$work"
(cd "$work/release" && apidiff -m -w "$work/old" "$module")
apidiff -m -w "$work/new" "$module"
apidiff -m -incompatible "$work/old" "$work/new" >"$work/changes" 2>"$work/log" || { cat "$work/log" >&2 && exit 1; }
if grep . "$work/changes"; then
	echo "these changes break programs that were written against $release" >&2
	exit 1
fi
echo "compatible with $release"
