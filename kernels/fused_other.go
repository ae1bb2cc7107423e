//go:build !amd64 || noasm

package kernels

// No other instruction set has the optional kernels, so none of these is reached.

const noOptional = "kernels: this instruction set lacks an optional kernel"

func (*isa) fused(_ *slab)                                { panic(noOptional) }
func (*isa) misfit(_ *misfitArgs) float64                 { panic(noOptional) }
func (*isa) drainRows(_, _ *float64, _, _, _, _, _ int)   { panic(noOptional) }
func (*isa) transposeTiles(_, _ *float64, _, _, _, _ int) { panic(noOptional) }
