//go:build !amd64 || noasm

package kernels

// unreachable is the panic of a kernel that only amd64 has. Each *_other.go
// file stands in for some of those, on arm64 and in a build without assembly.
const unreachable = "kernels: no assembly in this build"
