package plan

import (
	"cmp"
	"math"
)

// The values of Options.Effort.
const (
	Quick    = "quick"
	Normal   = "normal"
	Thorough = "thorough"
)

var efforts = map[string]float64{Quick: 0.25, Normal: 1, Thorough: 64}

// effort multiplies the work that a search may do. It is 0 if the options name none that there is.
func (o *Options) effort() float64 { return efforts[cmp.Or(o.Effort, Normal)] }

// Patience is how many times more slowly than usual a run may gain.
func (o *Options) Patience() float64 { return math.Sqrt(o.effort()) }
