package scatter

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
)

// Interpolation replaces the scatter in scans of one layout. Each emission spectrum becomes zero up to the lower edge of
// the first Rayleigh band, and a straight line across each band, between the entries beside it. A band at an end
// of the range takes the value of its one neighbour. That is linear in the entries, so a mixture stays one.
//
// A band beside a gap is missing, and so is all of a spectrum that has no measured entry outside the bands.
type Interpolation struct {
	emission []float64 // in ascending order
	offsets  []int     // of each of those wavelengths in a spectrum
	spectra  []spectrum
	run      int // the adjacent numbers that share both wavelengths
}

// spectrum is where the scatter of one excitation lies. Its indices are into the sorted emission.
type spectrum struct {
	offset int     // in a scan
	onset  float64 // the lower edge of the first Rayleigh band, or NaN if there is none
	zeros  int     // the number of wavelengths up to the onset
	bands  []span  // after those
	clean  []span  // the rest
}

type span struct{ from, to int }

// NewInterpolation is for row-major scans with a wavelength for each row and each column, in any order,
// and run numbers in each cell. The rows are the emission, unless excitationFirst is set.
func NewInterpolation(b Bands, rows, columns []float64, excitationFirst bool, run int) *Interpolation {
	emission, excitation, emissionStride, excitationStride := rows, columns, len(columns)*run, run
	if excitationFirst {
		emission, excitation, emissionStride, excitationStride = columns, rows, run, len(columns)*run
	}
	order := num.Range(len(emission))
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(emission[i], emission[j]) })
	p := &Interpolation{run: run}
	for _, i := range order {
		p.emission, p.offsets = append(p.emission, emission[i]), append(p.offsets, i*emissionStride)
	}
	for j, ex := range excitation {
		p.spectra = append(p.spectra, newSpectrum(b, p.emission, ex, j*excitationStride))
	}
	return p
}

func newSpectrum(b Bands, emission []float64, ex float64, offset int) spectrum {
	s := spectrum{offset: offset, onset: math.NaN()}
	if b.Rayleigh > 0 {
		s.onset = ex - b.Rayleigh
	}
	for s.zeros < len(emission) && emission[s.zeros] <= s.onset {
		s.zeros++
	}
	for from, to := s.zeros, s.zeros; from < len(emission); from = to {
		covered := b.Covers(emission[from], ex)
		for to < len(emission) && b.Covers(emission[to], ex) == covered {
			to++
		}
		if covered {
			s.bands = append(s.bands, span{from, to})
		} else {
			s.clean = append(s.clean, span{from, to})
		}
	}
	return s
}

// Apply overwrites the covered entries of some scans, which follow one another. It reads none of those entries.
func (p *Interpolation) Apply(scans []float64) {
	for scan := range slices.Chunk(scans, len(p.emission)*len(p.spectra)*p.run) {
		for i := range p.spectra {
			for j := range p.run {
				p.fill(&p.spectra[i], scan[p.spectra[i].offset+j:])
			}
		}
	}
}

// fill takes the entries from the spectrum's first on.
func (p *Interpolation) fill(s *spectrum, x []float64) {
	zero := 0.0
	if !p.isMeasured(s, x) {
		zero = math.NaN()
	}
	for _, at := range p.offsets[:s.zeros] {
		x[at] = zero
	}
	for _, band := range s.bands {
		low, left := s.onset, zero // the onset need not be among the wavelengths, or in their range
		if band.from > s.zeros {
			low, left = p.emission[band.from-1], x[p.offsets[band.from-1]]
		}
		high, right := math.NaN(), left
		if band.to < len(p.emission) {
			high, right = p.emission[band.to], x[p.offsets[band.to]]
		}
		if math.IsNaN(low) && !math.IsNaN(high) {
			left = right
		}
		for i := band.from; i < band.to; i++ {
			value := left
			if share := (p.emission[i] - low) / (high - low); !math.IsNaN(share) { // the band has both neighbours
				value = (1-share)*left + share*right
			}
			x[p.offsets[i]] = value
		}
	}
}

func (p *Interpolation) isMeasured(s *spectrum, x []float64) bool {
	for _, clean := range s.clean {
		for _, at := range p.offsets[clean.from:clean.to] {
			if !math.IsNaN(x[at]) {
				return true
			}
		}
	}
	return false
}
