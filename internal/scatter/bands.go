// Package scatter says where scattered light lies in a fluorescence scan, and interpolates across it.
// Wavelengths are in nm.
package scatter

import "math"

// waterShift is the wavenumber of water's O–H stretch, 3400 cm⁻¹, in nm⁻¹.
const waterShift = 3400e-7

// Bands has the half widths of the bands of scatter. A band of width 0 covers nothing.
// A grating also passes each line at twice its wavelength, which is the line's second order.
type Bands struct {
	// Rayleigh is for both orders of the excitation, and everything below the first.
	Rayleigh float64
	// Raman is for water's Raman line, and with SecondRaman for its second order too.
	Raman       float64
	SecondRaman bool
}

// Covers reports whether an emission wavelength is in a band of an excitation wavelength, or below the first.
func (b Bands) Covers(em, ex float64) bool {
	raman := ex / (1 - waterShift*ex)
	return b.Rayleigh > 0 && (em < ex+b.Rayleigh || math.Abs(em-2*ex) <= b.Rayleigh) ||
		b.Raman > 0 && (math.Abs(em-raman) <= b.Raman || b.SecondRaman && math.Abs(em-2*raman) <= b.Raman)
}
