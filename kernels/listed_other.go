//go:build !amd64 || noasm

package kernels

func (*isa) hasListed() bool     { return false }
func (*isa) listed(_ *listedJob) { panic("kernels: no assembly for sparse tensors in this build") }
