#!/bin/sh
# Usage: build.sh VERSION LDFLAGS OUTPUT-DIR
# Builds the .deb, from the top of the checkout. It needs no privileges.
set -eu
version=$1 ldflags=$2 out=$3

command -v dpkg-deb >/dev/null || { echo "a package needs dpkg-deb; install dpkg" >&2 && exit 1; }
case $(go env GOARCH) in
386) arch=i386 ;;
arm) arch=armhf ;;
ppc64le) arch=ppc64el ;;
*) arch=$(go env GOARCH) ;;
esac
name=${DEBFULLNAME:-$(git config user.name 2>/dev/null || id -un)}
email=${DEBEMAIL:-$(git config user.email 2>/dev/null || echo "$(id -un)@localhost")}

umask 022
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
trap 'exit 1' HUP INT TERM
chmod 755 "$root"

export CGO_ENABLED=0
GOOS=linux go build -trimpath -pgo=default.pgo -ldflags "-s -w $ldflags" -o "$root/usr/bin/" ./cmd/...
for program in flicd flicget; do
	GOOS='' GOARCH='' go run -trimpath -pgo=default.pgo -ldflags "$ldflags" "./cmd/$program" --write-docs "$root/usr/share"
done
gzip -9n "$root"/usr/share/man/man1/*.1

mkdir -p "$root/DEBIAN" "$root/etc/flic/follow" "$root/lib/systemd/system" "$root/usr/share/doc/flic"
install -m 644 deploy/flicd.yaml "$root/etc/flic"
install -m 644 deploy/flicd.service deploy/flicget@.service "$root/lib/systemd/system"
install -m 644 docs/*.md "$root/usr/share/doc/flic"
GOOS=linux sh scripts/notices.sh >"$root/usr/share/doc/flic/NOTICES.txt"
install -m 755 deploy/debian/postinst deploy/debian/prerm deploy/debian/postrm "$root/DEBIAN"
echo /etc/flic/flicd.yaml >"$root/DEBIAN/conffiles"
(cd "$root" && find lib usr -type f | LC_ALL=C sort | xargs md5sum >DEBIAN/md5sums)
cat >"$root/DEBIAN/control" <<END
Package: flic
Version: $version
Architecture: $arch
Maintainer: $name <$email>
Installed-Size: $(($(find "$root" -type f -exec cat {} + | wc -c) / 1024 + 1))
Depends: passwd, procps
Recommends: ca-certificates, fuse3
Section: net
Priority: optional
Description: publish, serve and fetch files over NDN and CCNx
 FLIC (File-Like ICN Collections) describes a file as a signed tree of
 manifests. flicd publishes files into a store and serves it; flicget fetches
 them and verifies every byte.
END

mkdir -p "$out"
dpkg-deb -Zxz --root-owner-group --build "$root" "$out/flic_${version}_$arch.deb"
