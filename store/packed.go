package store

import "math"

// Entries that were packed are expanded to packed ones again, which rounds them to their step.
// Their target must hold both with that rounding and without it.

// packingStep is the distance between packed integers, or zero for other entries.
func (v *variable) packingStep() float64 {
	if numberTypes[typeCode(v.Type)].most == 0 {
		return 0
	}
	return math.Abs(v.Packing.Scale)
}

// rmseBeforePacking leaves room for the rounding, which adds at most half a step to an error, and at most doubles it.
func (v *variable) rmseBeforePacking(allowed float64) float64 {
	return max(allowed-v.packingStep()/2, allowed/2)
}

// boundBeforePacking keeps an error from rounding to more whole steps than the bound holds.
// The slack is for entries that were unpacked in single precision.
func (v *variable) boundBeforePacking(bound float64) float64 {
	const slack = 0.02
	step := v.packingStep()
	if step == 0 {
		return bound
	}
	return min(bound, (math.Floor(max(bound/step-slack, 0))+0.5-slack)*step)
}
