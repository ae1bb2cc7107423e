package plan

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
)

// IsSmall reports whether one step on a problem is too little work to share among threads.
func (p *Plan) IsSmall(s family.Size) bool {
	return p.uses(small.Rule) && s.Entries*float64(s.Terms) < small.at.entriesTimesRank && float64(s.Unknowns) <= small.at.unknowns
}

// WithSlack returns the shape of a narrow core, among the workspace's objects.
func (p *Plan) WithSlack(shape []int, rank int) []int {
	if p.uses(coreSlack.Rule) {
		rank += coreSlack.at.more
	}
	reduced := work.Objects[int](p.Workspace, len(shape))
	for k, n := range shape {
		reduced[k] = min(n, rank)
	}
	return reduced
}

// Compresses reports whether to make a core of so many entries, for a tensor of so many, where the caller gave no shape.
func (p *Plan) Compresses(core, tensor float64) bool {
	at := compressFirst.at
	return !p.NoCompress && p.uses(compressFirst.Rule) && at.leastSaving*core+min(core, at.setUp) <= tensor
}

// FirstCore returns the shape to compress to for CP models, or nil for no compression.
func (p *Plan) FirstCore(shape []int, rank int) []int {
	if p.CoreShape != nil {
		return p.CoreShape
	}
	if reduced := p.WithSlack(shape, rank); p.Compresses(num.Entries(reduced), num.Entries(shape)) {
		return reduced
	}
	return nil
}

// Sketches reports whether a compression may be randomised.
func (p *Plan) Sketches() bool { return p.CoreShape == nil && p.uses(sketchedCore) }

// Imputes reports whether a tensor gets a core although a share of its entries must be guessed for that.
// Starts are cheaper there, but see the wrong tensor.
func (p *Plan) Imputes(size family.Size, guessed float64) bool {
	if p.CoreShape != nil || p.uses(imputedCore.Rule) && !p.IsSmall(size) && guessed <= imputedCore.at.mostGuessed {
		return true
	}
	p.decide(onCore, "none", imputedCore.Rule)
	return false
}

// ImputesAgain reports whether to guess the gaps once more, after rounds whose last changed them by so much.
// Both that and the compression's error are relative to the tensor.
func (p *Plan) ImputesAgain(rounds int, change, relError float64) bool {
	return float64(rounds) < imputedCore.at.mostRounds && change > imputedCore.at.change*relError
}

// GappedCore returns the length to compress a mode to, if the gaps are whole fibres along it, or 0 for no compression.
func (p *Plan) GappedCore(length, rank int) int {
	if width := p.WithSlack([]int{length}, rank)[0]; p.Compresses(float64(width), float64(length)) && !p.Survey {
		return width
	}
	return 0
}

// KeepsGappedCore reports whether that core still saves enough, once it is as wide as the spectrum asks.
// misleads says that its search would end at another fit: it has too few entries, or lacks a constraint that binds.
func (p *Plan) KeepsGappedCore(width, length int, misleads bool) bool {
	if misleads || compressFirst.at.leastSaving*float64(width) > float64(length) {
		p.follow(onCore, "none", savesLittle)
		return false
	}
	return true
}

// Spectrum is what the compression to a narrow core shows.
type Spectrum struct {
	Shape, Core    []int
	Order          []int // in which the modes were truncated
	SingularValues [][]float64
	Norm, RelError float64
}

// read reports whether every mode's singular values fall steeply after the rank,
// and whether those that do not stand clear of white noise. It overwrites Shape.
func (s *Spectrum) read(rank int) (gap, structured bool) {
	at, shape := wideCore.at, s.Shape
	sigma := s.RelError / math.Sqrt(max(num.Entries(shape)-num.Entries(s.Core), 1))
	gap = true
	for _, k := range s.Order {
		n, values := float64(shape[k]), s.SingularValues[k]
		if s.Core[k] > rank && s.Core[k] < shape[k] && s.RelError > at.rounding && values[rank] > at.gap*values[rank-1] {
			edge := sigma * (math.Sqrt(n) + math.Sqrt(num.Entries(shape)/n)) // of the noise's spectrum
			gap, structured = false, structured || values[rank]/s.Norm > at.aboveNoise*edge
		}
		shape[k] = s.Core[k]
	}
	return gap, structured
}

// Core is where starts are solved, once a narrow core has been made.
type Core int

// The places.
const (
	NarrowCore Core = iota
	NoCore
	WideCore
)

// ChooseCore says where to solve the starts for a tensor of a size. A narrow core is all that a model
// needs of a tensor that it nearly fits. inMemory reports whether the tensor itself can be searched on.
// structured is [family.Facts.Structured].
func (p *Plan) ChooseCore(s *Spectrum, size family.Size, inMemory bool) (where Core, structured bool) {
	switch gap, structured := s.read(size.Terms); {
	case p.CoreShape != nil || p.Method != "" || !p.uses(wideCore.Rule) || gap || !structured && s.RelError*s.RelError < wideCore.at.muchLost:
		return NarrowCore, false
	case leavesMost(s.RelError) && inMemory && !p.Survey && p.IsSmall(size) && p.uses(smallUncompressed):
		p.decide(onCore, "none", smallUncompressed)
		return NoCore, false
	default:
		p.decide(onCore, "wide", wideCore.Rule)
		return WideCore, structured
	}
}

// KeepsWideCore reports whether starts under a structured residual are solved on a wide core of so many entries. If that saves
// little, they are solved on the narrow one, as the tensor is then small enough for a long refinement.
func (p *Plan) KeepsWideCore(core, tensor float64) bool {
	if compressFirst.at.leastSaving*core > tensor && p.uses(narrowIfLittleSaved) {
		p.decide(onCore, "narrow", narrowIfLittleSaved)
		return false
	}
	return true
}

// NoRoomForWideCore records that the narrow core has to do.
func (p *Plan) NoRoomForWideCore() {
	p.follow(onCore, "narrow", "the memory limit does not hold a wide one")
}

// Widened returns the shape of a wide core.
func Widened(shape []int, rank int) []int {
	wide := make([]int, len(shape))
	for k, n := range shape {
		wide[k] = min(n, int(wideCore.at.timesRank*float64(rank)+wideCore.at.more))
	}
	return wide
}

// TrimShare is the share of its squared norm that a wide core may lose, where the narrow one lost the given share.
func (p *Plan) TrimShare(lost float64) float64 {
	if !p.uses(trimCore.Rule) {
		return 0
	}
	return trimCore.at.share * lost
}
