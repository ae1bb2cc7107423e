#!/bin/sh
# get-linter.sh VERSION FILE puts that version of golangci-lint at FILE. It takes
# conda-forge's build where micromamba has it, as compiling it takes minutes.
set -eu

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
prefix=$scratch/linter
if ! command -v micromamba >/dev/null 2>&1 || ! micromamba create -q -y -p "$prefix" -c conda-forge --no-deps "golangci-lint==${1#v}"; then
	GOBIN=$prefix/bin go install "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$1"
fi
mkdir -p "$(dirname "$2")"
cp "$prefix/bin/golangci-lint" "$2"
