#!/bin/sh
# test-install.sh ARCHIVE installs the library and the command outside the
# checkout, from the archive and from a local git URL, with and without cgo.
# The program that it runs is the one in the README.
set -eu

module=github.com/cpd/cpd
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/archive"
tar -xzf "$1" -C "$scratch/archive" --strip-components 1
cd "$scratch"

cp -R archive repository
git -C repository init -q
git -C repository add -A
git -C repository -c user.name=test -c user.email=test@example.invalid commit -q -m test
commit=$(git -C repository rev-parse HEAD)
export GOPRIVATE=$module GIT_CONFIG_COUNT=1
export GIT_CONFIG_KEY_0="url.file://$scratch/repository.insteadOf" GIT_CONFIG_VALUE_0="https://$module"

expect() {
	pattern=$1
	shift
	output=$("$@")
	echo "$output" | grep -q "$pattern" || { printf '%s printed no "%s":\n%s\n' "$*" "$pattern" "$output" >&2; exit 1; }
}

# Both origins get one version, so that under -trimpath their equal sources are compiled once.
version=$(go list -m -f '{{.Version}}' "$module@$commit")

for origin in archive git; do
	for cgo in 1 0; do
		echo "from $origin, CGO_ENABLED=$cgo"
		export CGO_ENABLED=$cgo GOBIN="$scratch/$origin$cgo"
		mkdir "$GOBIN"
		cd "$GOBIN"
		awk '/^```$/ { inside = 0 } inside; /^```go$/ { inside = 1 }' "$scratch/archive/README.md" >main.go
		go mod init program 2>/dev/null
		if [ $origin = archive ]; then
			go mod edit -require "$module@$version" -replace "$module=$scratch/archive"
			go -C "$scratch/archive" install ./cmd/cpd
		else
			go get "$module@$commit"
			go install "$module/cmd/cpd@$commit"
		fi
		go mod tidy
		expect '^\[2.828 2.000\]' go run .
		expect 'factor match score 0.99' ./cpd demo
		if [ $cgo = 1 ]; then backend=OpenBLAS; else backend=Gonum; fi
		expect "back end *$backend" ./cpd version
	done
done
