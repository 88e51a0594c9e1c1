# PIV cards need cgo and pcsc-lite on Linux. scripts/piv-tag installs that if it may, and prints the tag.
TAGS ?= $(eval TAGS := $(shell scripts/piv-tag))$(TAGS)
VERSION ?= $(shell git describe --tags --dirty 2>/dev/null)
PREFIX ?= $(HOME)/.local
SYSTEMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
FLAGS = -tags '$(TAGS)' -trimpath -ldflags '-s -w -X main.version=$(VERSION)'
# Property tests repeat exactly; set RAPID_SEED=0 for new cases.
export RAPID_SEED ?= 1

.PHONY: build run install test lint torture bench docs dist clean

build: ## build bin/coffer
	go build $(FLAGS) -o bin/coffer ./cmd/coffer

run: build ## build it and open the vault
	@bin/coffer

install: build ## copy it to $(PREFIX)/bin
	install -d '$(PREFIX)/bin'
	install bin/coffer '$(PREFIX)/bin/coffer'

test: ## install what the tests need, and run them
	@scripts/test-tools
	go test -tags '$(TAGS)' -timeout 15m ./...

lint: ## gofmt, go build, go vet, golangci-lint
	@scripts/lint '$(TAGS)'

torture: ## the fault tests at full size
	@scripts/test-tools
	COFFER_TORTURE=full go test -timeout 60m -v ./internal/torture/...

bench: build ## time whole processes beside age, pass and keepassxc
	@scripts/install-packages age pass keepassxc openssh-client
	COFFER_BENCH_BINARY='$(CURDIR)/bin/coffer' go test ./internal/bench -run '^$$' -bench One -benchtime 1000x
	COFFER_BENCH_BINARY='$(CURDIR)/bin/coffer' go test ./internal/bench -run '^$$' -bench KeePass -benchtime 100x
	COFFER_BENCH_BINARY='$(CURDIR)/bin/coffer' go test ./internal/bench -run '^$$' -bench Files -benchtime 3x -timeout 30m
	COFFER_BENCH_BINARY='$(CURDIR)/bin/coffer' go test ./internal/bench -run '^$$' -bench Scale -benchtime 3x -timeout 30m
	go test ./vault -run '^$$' -bench '^Benchmark(Search|Rotate)100k' -benchtime 5x

docs: ## write the command and key references, and the list of released names, afresh
	go test ./cmd/coffer -run CommandReference -update-reference
	go test ./tui -run KeyPage -update-keys
	go test ./internal/layout -run Surface -update-surface

dist: build ## archives, a .deb and checksums in dist/
	@scripts/dist $(SYSTEMS)

clean:
	rm -rf bin dist
