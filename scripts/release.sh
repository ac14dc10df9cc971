#!/bin/sh
# Usage: release.sh VERSION LDFLAGS OUTPUT-DIR OS/ARCH...
# Builds an archive for each target, a .deb for each of Linux, and SHA256SUMS, from
# the top of the checkout. The same commit and tools give the same bytes.
set -eu
version=$1 ldflags=$2 out=$3
shift 3

need() { command -v "$1" >/dev/null || { echo "a release needs $1; install it" >&2 && exit 1; }; }
need sha256sum
case $* in *linux/*) need dpkg-deb ;; esac
case $* in *windows/*) need zip ;; esac
tar --version | grep -q GNU || { echo "a release needs GNU tar" >&2 && exit 1; }
if [ -e .git ] && [ -n "$(git status --porcelain)" ]; then
	echo "warning: the checkout has changes that are not committed, so nobody can build this again" >&2
fi

# Nothing of the machine, the user or the time may reach the files.
commit() { [ -e .git ] && git log -1 --format="$1"; }
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(commit %ct || echo 315532800)} # a zip has no earlier date
DEBFULLNAME=${DEBFULLNAME:-$(commit %cn || echo flic)}
DEBEMAIL=${DEBEMAIL:-$(commit %ce || echo flic@localhost)}
export SOURCE_DATE_EPOCH DEBFULLNAME DEBEMAIL TZ=UTC LC_ALL=C
export CGO_ENABLED=0 GOAMD64=v1 GOARM64=v8.0 GOFLAGS='-trimpath -buildvcs=false -pgo=default.pgo'
unset GOOS GOARCH GOEXPERIMENT TAR_OPTIONS GZIP ZIPOPT
umask 022

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
files=$work/files
mkdir "$files"
for program in flicd flicget; do
	go run -ldflags "$ldflags" "./cmd/$program" --write-docs "$work/share"
done

for target; do
	os=${target%/*} arch=${target#*/}
	name=flic_${version}_${os}_$arch
	echo "building $name"
	GOOS=$os GOARCH=$arch go build -ldflags "-s -w $ldflags" -o "$work/$name/bin/" ./cmd/...
	cp -R README.md docs "$work/$name"
	GOOS=$os GOARCH=$arch sh scripts/notices.sh >"$work/$name/NOTICES.txt"
	[ "$os" = windows ] || cp -R "$work/share" "$work/$name"
	chmod -R u=rwX,go=rX "$work/$name"
	find "$work/$name" -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
	if [ "$os" = windows ]; then
		(cd "$work" && find "$name" | sort | zip -q -9 -X -@ "$files/$name.zip")
	else
		tar -C "$work" --format=ustar --sort=name --owner=0 --group=0 --numeric-owner -cf "$files/$name.tar" "$name"
		gzip -9n "$files/$name.tar"
	fi
	if [ "$os" = linux ]; then
		GOARCH=$arch sh deploy/debian/build.sh "$version" "$ldflags" "$files" >/dev/null
	fi
done

(cd "$files" && sha256sum flic_* >SHA256SUMS)
mkdir -p "$out"
rm -f "$out"/flic_*
mv "$files"/* "$out"
echo "wrote $out:"
cat "$out/SHA256SUMS"
