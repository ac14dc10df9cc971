# Building, testing and the demo need only Go, make and a POSIX shell.

VERSION  ?= $(shell sh scripts/version.sh)
PREFIX   ?= /usr/local
FUZZTIME ?= 10s
JOBS     ?= 4
TARGETS  ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64

STAMP = -X github.com/flic-icn/flic/cmd/internal/cli.version=$(VERSION)

.PHONY: build test test-windows test-arm64 race demo lint fuzz bench pgo package release install clean

build:
	go build -ldflags '$(STAMP)' -o bin/ ./cmd/...

# Many tests wait for timers or the disk, so even two cores keep four packages busy.
# Vet is a part of lint.
test:
	go test -p $(JOBS) -vet=off $(ARGS) ./...

# These run the README's jobs, and the tests of what differs, under an emulator. They need
# Linux, and Debian's wine or qemu-user.
test-windows test-arm64:
	FLIC_TEST_PLATFORM=$(@:test-%=%) go test -count 1 -timeout 30m -run 'TestTheJobsOfTheReadme|TestPlatform' $(ARGS) ./integration/docs

# The packages in which goroutines share memory. Needs a C compiler.
race:
	FLIC_TEST_SEEDS=1 go test -race -short $(ARGS) ./cmd/flicd/internal/... ./cmd/flicget/internal/... ./consumer/... ./face/... ./fetch/... ./producer/... ./store/... \
		./internal/collection/cut ./internal/collection/walk ./internal/content/... ./internal/root ./integration/library ./integration/web

demo: build
	@sh scripts/demo.sh bin

# Needs golangci-lint, in the version that .ci/run pins.
lint:
	@unformatted=$$(gofmt -l $$(go list -f '{{.Dir}}/*.go' ./...)) && test -z "$$unformatted" || \
		{ echo "run gofmt -w on:" $$unformatted; exit 1; }
	go vet ./...
	GOOS=darwin go vet ./...
	GOOS=windows go vet ./...
	golangci-lint run

fuzz:
	@sh scripts/fuzz.sh $(FUZZTIME)

bench:
	go run ./integration/bench $(ARGS)

# Renews the profile that guides the builds of package and release. Beside a command
# it would guide every build, and each would compile all that it imports anew.
pgo:
	go run ./integration/pgo default.pgo

# Needs dpkg-deb. GOARCH chooses another architecture.
package:
	sh deploy/debian/build.sh '$(VERSION)' '$(STAMP)' dist

# Needs GNU tar, zip and dpkg-deb.
release:
	sh scripts/release.sh '$(VERSION)' '$(STAMP)' 'dist/$(VERSION)' $(TARGETS)

# Installs what make last built, as root often has no Go on its PATH.
install:
	@test -x bin/flicd -a -x bin/flicget || $(MAKE) build
	install -d '$(DESTDIR)$(PREFIX)/bin'
	install -m 755 bin/flicd bin/flicget '$(DESTDIR)$(PREFIX)/bin'
	umask 022 && bin/flicd --write-docs '$(DESTDIR)$(PREFIX)/share'
	umask 022 && bin/flicget --write-docs '$(DESTDIR)$(PREFIX)/share'

clean:
	rm -rf bin dist
