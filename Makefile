GO ?= go
PYTHON ?= /usr/bin/python3
LINT_VERSION := v2.12.2
LINT := bin/golangci-lint-$(LINT_VERSION)

.PHONY: build demo test test-mpi deps lint generate clean

build: deps
	$(GO) build -o bin/ ./cmd/...

demo: deps
	$(GO) run ./cmd/cpd demo

test: deps
	$(GO) test ./...

# The processes run on this host only.
test-mpi: deps
	@scripts/need.sh libopenmpi-dev openmpi-bin pkg-config
	$(GO) test -tags mpi -run MPI ./cmd/cpd

# With CGO_ENABLED=0 no system package is needed.
deps:
ifneq ($(CGO_ENABLED),0)
	@scripts/need.sh gcc libc6-dev libopenblas-dev liblapacke-dev
endif

lint: deps $(LINT)
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "not formatted: $$unformatted"; exit 1; }
	$(GO) vet ./...
	$(LINT) run
	CGO_ENABLED=0 $(LINT) run
	cd kernels/_gen && $(GO) vet . && ../../$(LINT) run
	@scripts/need.sh flake8 mypy python3-numpy shellcheck
	$(PYTHON) -m flake8 --max-line-length 130 $$(git ls-files '*.py')
	$(PYTHON) -m mypy --disallow-untyped-defs --ignore-missing-imports --cache-dir bin/mypy $$(git ls-files '*.py')
	shellcheck .ci/run scripts/*.sh

$(LINT):
	GOBIN=$(CURDIR)/bin $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	mv bin/golangci-lint $@

generate:
	$(GO) generate ./kernels

clean:
	rm -rf bin dist
