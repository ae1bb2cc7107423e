//go:build !(amd64 || arm64) || noasm

package kernels

// Without assembly the level is always Generic, and none of these is reached.

const haveAssembly = false

func (*isa) outer(_ *tile)                                    { panic(unreachable) }
func (*isa) inner(_ *tile)                                    { panic(unreachable) }
func (*isa) forward(_, _ *float64, _, _, _ int)               { panic(unreachable) }
func (*isa) dot(_, _ *float64, _ int) float64                 { panic(unreachable) }
func (*isa) subtract(_, _ *float64, _ int) float64            { panic(unreachable) }
func (*isa) axpby(_, _, _ *float64, _ int, _, _ float64)      { panic(unreachable) }
func (*isa) scaleColumns(_, _, _, _ *float64, _, _, _, _ int) { panic(unreachable) }
func (*isa) blendColumns(_, _, _, _ *float64, _, _, _, _ int) { panic(unreachable) }
func (*isa) columnDots(_, _, _, _ *float64, _, _, _, _ int)   { panic(unreachable) }
func (*isa) peak(_ int)                                       { panic(unreachable) }
