package family

import (
	"cmp"
	"math"
)

// DegenerateMass is the term mass above which terms are said to cancel one another.
const DegenerateMass = 10

// Facts are what is known of a tensor once it has been opened. The plan and the verdict go by them.
type Facts struct {
	CallerShape []int
	// Shape is that of the measurements: the caller's without its empty
	// slices, or a Tucker core's if nothing else was ever measured.
	Shape []int
	Size  Size    // for Shape
	Norm  float64 // that errors are relative to
	// Missing counts the gaps within Shape, and Omitted the caller's entries beyond it.
	Missing, Omitted int
	Weighted         bool // the observed entries have weights
	// NoiseGain is Σ w²|r|² over Σ w|r|² for the final residuals r, or 0 without weights. A term takes that
	// many times its usual share of noise. It is 1 where the weights are the inverse variances.
	NoiseGain float64
	// Listed counts the entries of a sparse tensor, and is 0 for any other.
	Listed int
	// OnlyListed reports that its other entries are missing. Size then counts the listed ones, and Density is their share.
	OnlyListed bool
	Density    float64
	// Structured marks a tensor whose residual is known not to be noise, as that of most measured data is not.
	Structured bool
}

// Even reports whether every entry counts the same.
func (f *Facts) Even() bool { return f.Missing == 0 && !f.Weighted && !f.OnlyListed }

// Observed is the number of entries that were measured.
func (f *Facts) Observed() float64 { return f.Size.Entries - float64(f.Missing) }

// Noise is the standard deviation of an entry, if a model's residual is white noise.
func (f *Facts) Noise(relError float64) float64 {
	return relError * f.Norm / math.Sqrt(max(f.Observed()-f.Size.Parameters(), 1))
}

// NoiseShare is about the share of a residual's energy that the strongest
// rank-one term in a core would have, if the residual were white noise. A core's
// noise is stronger than its size suggests, as it was selected.
func (f *Facts) NoiseShare(core Size) float64 {
	order := len(f.Shape)
	reach := float64(core.Freedom+f.Size.Freedom+2*order) / 2
	return cmp.Or(f.NoiseGain, 1) * 2 * math.Log(float64(order+1)) * reach / (f.Observed() - f.Size.Parameters())
}

// TermMass is the sum of the squared norms of a model's terms, over
// that of a tensor whose observed entries have the given norm.
func (f *Facts) TermMass(weights []float64, norm float64) (mass float64) {
	for _, w := range weights {
		mass += (w / norm) * (w / norm)
	}
	return mass * cmp.Or(f.Density, 1) * f.Observed() / f.Size.Entries
}
