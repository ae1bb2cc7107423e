//go:build !amd64 || noasm

package kernels

// Here float32 operands are widened, and none of the kernels is reached.

const noSingle = "kernels: no assembly for single precision in this build"

func (*isa) hasSingle() bool                      { return false }
func (*isa) outerSingle(_ *tile)                  { panic(noSingle) }
func (*isa) innerSingle(_ *tile)                  { panic(noSingle) }
func (*isa) widen(_ *float64, _ *float32, _ int)  { panic(noSingle) }
func (*isa) narrow(_ *float64, _ *float32, _ int) { panic(noSingle) }
