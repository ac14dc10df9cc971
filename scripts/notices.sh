#!/bin/sh
# Usage: notices.sh
# Prints the licences and notices of the modules in the programs, as they are built for
# $GOOS and $GOARCH, from the top of the checkout. Most ask to be passed on with any copy.
set -eu
export LC_ALL=C

modules=$(go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/...)
echo "flicd and flicget contain Go's standard library, and the modules below."
printf 'Go %s\n%s\n' "$(go env GOROOT)" "$modules" | sort -u | while read -r module dir; do
	files=$(find "$dir/" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) | sort)
	if [ -z "$files" ]; then
		[ "$module" = Go ] && continue # a distribution may keep Go's elsewhere; golang.org/x/sys has the same
		echo "$module has no licence file in $dir" >&2
		exit 1
	fi
	echo "$files" | while read -r file; do
		printf '\n======== %s: %s ========\n\n' "$module" "${file##*/}"
		cat "$file"
	done
done
