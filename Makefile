GO ?= go
PYTHON ?= /usr/bin/python3
TAGS ?= $(if $(filter 0,$(CGO_ENABLED)),,hdf5)
MODULE := github.com/cpd/cpd
LINT_VERSION := v2.12.2
LINT := bin/golangci-lint-$(LINT_VERSION)

# The system packages that the targets need.
FOR_CGO := gcc libc6-dev libopenblas-dev liblapacke-dev
FOR_HDF5 := libhdf5-dev pkg-config
FOR_MPI := libopenmpi-dev openmpi-bin pkg-config
FOR_FORMATS := python3-scipy python3-h5py python3-netcdf4
FOR_OPENMP := libopenblas0-pthread libopenblas0-openmp
FOR_SERIAL := libopenblas0-serial
FOR_ARM64 := qemu-user
FOR_LINT := flake8 mypy python3-numpy shellcheck

# Homebrew keeps OpenBLAS out of the linker's path.
ifeq ($(shell uname -s),Darwin)
export CGO_LDFLAGS ?= $(addprefix -L,$(addsuffix /lib,$(shell brew --prefix openblas 2>/dev/null)))
endif

# Where its name can be found, the HDF5 library is loaded only for a file that needs it.
HDF5_SONAME = $(shell objdump -p "$$(pkg-config --libs-only-L hdf5 2>/dev/null | sed 's/^-L//; s/ .*//')/libhdf5.so" 2>/dev/null | sed -n 's/ *SONAME *//p')
comma := ,
with-tags = -tags '$(1)$(if $(HDF5_SONAME),$(comma)hdf5_on_demand' -ldflags '-X $(MODULE)/tensorio/internal/hdf5/libhdf5.soname=$(HDF5_SONAME))'

.PHONY: build demo test test-mpi test-formats test-race test-openmp test-serial test-arm64 test-install fuzz api dist deps deps-all lint generate clean

# The commands read HDF5 and MATLAB v7.3 files too, unless TAGS is emptied.
build: deps
	@$(if $(findstring hdf5,$(TAGS)),scripts/need.sh $(FOR_HDF5))
	$(GO) build $(call with-tags,$(TAGS)) -o bin/ ./cmd/...

demo: deps
	$(GO) run ./cmd/cpd demo

test: deps
	$(GO) test ./...

# The processes run on this host only.
test-mpi: deps
	@scripts/need.sh $(FOR_MPI)
	$(GO) test -tags mpi -run MPI ./cmd/cpd ./compress/mpi

# Compares every shared file with what SciPy, NumPy, h5py and netCDF4 read, and stores with their specification.
test-formats: deps
	@scripts/need.sh $(FOR_HDF5) $(FOR_FORMATS)
	CPD_PYTHON=$(PYTHON) $(GO) test $(call with-tags,hdf5) ./tensorio/...

test-race: deps
	@scripts/need.sh $(FOR_HDF5)
	$(GO) test -race -run 'Concurrent|Cancellation|Workers|Deadline|Panic' -tags hdf5 . ./tensorio ./examples/service/handler
	$(GO) test -race -run 'Queries|Cache|ThreadsShare|Panic' ./store

# Runs the thread limit's test on the OpenMP build of OpenBLAS, which stays beside the usual one.
test-openmp: deps
	@scripts/need.sh $(FOR_OPENMP)
	CPD_OPENMP_BLAS=$$(echo /usr/lib/*/openblas-openmp) $(GO) test -count=1 -run OpenMP ./blas

# Runs many callers at once on the serial build. It has the lowest priority of the builds, so the one from deps stays the default.
test-serial: deps
	@scripts/need.sh $(FOR_SERIAL)
	CPD_SERIAL_BLAS=$$(echo /usr/lib/*/openblas-serial) $(GO) test -count=1 -run SerialOpenBLAS ./blas

# The NEON kernels, whole fits on them, and the bits of stores, under emulation. The kernels' generic
# level and complex products are skipped: they are the same Go everywhere, and slow to emulate.
ARM64_TEST = CGO_ENABLED=0 GOARCH=arm64 $(GO) test -exec qemu-aarch64
test-arm64:
	@scripts/need.sh $(FOR_ARM64)
	$(ARM64_TEST) -skip '/generic|Test(Mul|Modes|CP)//complex' ./kernels
	$(ARM64_TEST) -run '^(Example|ExampleDecompose_missing|TestAminoAcids)$$' .
	$(ARM64_TEST) -run '^TestVersion3' ./tensorio

test-install: deps dist
	scripts/test-install.sh $(ARCHIVE)

# The source of the last commit.
VERSION = $(shell git describe --tags --always)
ARCHIVE = dist/cpd-$(VERSION).tar.gz
dist:
	@mkdir -p dist
	git archive --prefix cpd-$(VERSION)/ -o $(ARCHIVE) HEAD

# Records new exported names and flags, which are promises from then on.
api: deps
	$(GO) test ./internal/api -update
	$(GO) test ./cmd/cpd ./cmd/cpdbench -run AsRecorded -update-flags

# With CGO_ENABLED=0 no system package is needed.
deps:
ifneq ($(CGO_ENABLED),0)
	@scripts/need.sh $(FOR_CGO)
endif

deps-all:
	@scripts/need.sh $(FOR_CGO) $(FOR_HDF5) $(FOR_MPI) $(FOR_FORMATS) $(FOR_OPENMP) $(FOR_SERIAL) $(FOR_ARM64) $(FOR_LINT)

lint: deps $(LINT)
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "not formatted: $$unformatted"; exit 1; }
	@scripts/need.sh $(FOR_HDF5) $(FOR_MPI) $(FOR_LINT)
	$(GO) vet ./...
	$(LINT) run --build-tags hdf5,mpi
	CGO_ENABLED=0 $(LINT) run
	cd kernels/_gen && $(GO) vet ./... && ../../$(LINT) run
	$(PYTHON) -m flake8 --max-line-length 130 $$(git ls-files '*.py')
	$(PYTHON) -m mypy --disallow-untyped-defs --ignore-missing-imports --cache-dir bin/mypy $$(git ls-files '*.py')
	shellcheck .ci/run scripts/*.sh

$(LINT):
	scripts/get-linter.sh $(LINT_VERSION) $@

FUZZ_TIME ?= 30s
fuzz: deps
	grep -ro '^func Fuzz[A-Za-z]*' --include '*_test.go' . | while IFS=' :' read -r file _ target; do \
		$(GO) test -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZ_TIME) "$$(dirname "$$file")" || exit 1; \
	done

generate:
	$(GO) generate ./kernels ./store/internal/simd

clean:
	rm -rf bin dist
