#!/bin/sh
# Prints the version of the checkout, in a form that dpkg orders rightly: 1.2.0
# at the tag v1.2.0, 1.2.0+3.g1a2b3c4 three commits later, and 0.0.0+N.g1a2b3c4
# before any tag.
set -eu

if [ ! -e .git ] || ! commit=$(git rev-parse --short HEAD 2>/dev/null); then
	echo 0.0.0
elif tag=$(git describe --tags --match 'v[0-9]*' 2>/dev/null); then
	echo "${tag#v}" | sed -e 's/-\([0-9]*\)-g\([0-9a-f]*\)$/+\1.g\2/' -e 's/-/~/g'
else
	echo "0.0.0+$(git rev-list --count HEAD).g$commit"
fi
