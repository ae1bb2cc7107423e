//go:build !amd64 || noasm

package kernels

// Without complex assembly no level has a complexISA, and none of these is reached.

func (*complexISA) outer(_ *tile)                                    { panic(unreachable) }
func (*complexISA) inner(_ *tile)                                    { panic(unreachable) }
func (*complexISA) dot(_, _, _ *float64, _ int)                      { panic(unreachable) }
func (*complexISA) axpby(_, _, _ *float64, _ int, _ *float64)        { panic(unreachable) }
func (*complexISA) scaleColumns(_, _, _, _ *float64, _, _, _, _ int) { panic(unreachable) }
func (*complexISA) blendColumns(_, _, _, _ *float64, _, _, _, _ int) { panic(unreachable) }
func (*complexISA) columnDots(_, _, _, _ *float64, _, _, _, _ int)   { panic(unreachable) }

func gaussPackAVX512(_, _ *float64, _ int) { panic(unreachable) }
func gaussAVX512(_ *tile)                  { panic(unreachable) }
