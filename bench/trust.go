package bench

import (
	"cmp"
	"context"
	"math"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// Trust measures the verdict on planted tensors of each [Uncertain] kind: 500 in all, or 2 of each kind if Quick.
// Each is fitted at its rank, with a surplus term, and by one start of ALS, which may end in a local minimum
// or a swamp. Then its rank is chosen. The figures are shares:
//
//   - angles_within_2: of the true angles at the planted rank, those within a factor 2 of the prediction
//   - loadings_within_2_errors: of the loadings of trusted terms there
//   - good_doubted, lost_trusted: of the terms within 5° and beyond 30° of a true one, in their worst mode
//   - with_odd_slice: of the tensors, all of which are clean
//   - right_rank: of the tensors whose weakest term stands above the noise
//
// A row's seconds are those of its default fits, and its baseline's are those without the verdict.
//
// The rows named "hidden" are apart from those and from the summary. Each has 100 tensors, or 2 if Quick, of a kind whose
// errors the residuals do not show at once: fluorescence with masked scatter, gaps in whole fibres, and overdispersed counts.
// They are fitted at their rank, and have three more figures:
//
//   - trusted: the share of the terms
//   - trusted_beyond_20: the number of trusted terms that are more than 20° from the true one in some mode
//   - largest_ratio: of a true angle to its prediction
func Trust(ctx context.Context, c Config) (*Report, error) {
	report, kinds, total := NewReport(c), UncertainKinds(), shares{}
	tensors := 500
	if c.Quick {
		tensors = 2 * len(kinds)
	}
	var with, without float64
	for k, kind := range kinds {
		row, tally := Row{Name: "verdict", Case: kind.String()}, shares{}
		if !c.begins(ctx, row.Name, row.Case) {
			continue
		}
		for i := k; i < tensors; i += len(kinds) {
			o := cpd.Options{NonNeg: kind.NonNeg, Threads: c.threads()}
			if err := tally.judge(ctx, kind.Problem(c.Seed<<32+uint64(i)), o, &row); err != nil {
				return report, err
			}
		}
		row.Figures, with, without = tally.figures(), with+row.Seconds, without+row.BaselineSeconds
		report.add(ctx, row)
		for name, s := range tally {
			total[name] = [2]float64{total[name][0] + s[0], total[name][1] + s[1]}
		}
	}
	for name, s := range total {
		report.Summary[name], report.Summary[name+"_of"] = s[0]/s[1], s[1]
	}
	if without > 0 {
		report.Summary["verdict_cost"] = with / without
	}
	for _, kind := range hiddenKinds {
		if row := (Row{Name: "hidden", Case: kind.name}); c.begins(ctx, row.Name, row.Case) {
			var err error
			if row.Seconds = timed(func() { err = kind.measure(ctx, c, &row) }); err != nil {
				return report, err
			}
			report.add(ctx, row)
		}
	}
	return report, ctx.Err()
}

// measure gives a row the figures of the kind.
func (k hiddenKind) measure(ctx context.Context, c Config, row *Row) error {
	tensors, o, tally := 100, k.options, shares{}
	if o.Threads = c.threads(); c.Quick {
		tensors = 2
	}
	var beyond, largest float64
	for i := range tensors {
		p := k.problem(c.Seed<<32 + uint64(i))
		fit, err := cpd.Decompose(ctx, p.Tensor, p.Truth.Rank(), &o)
		if err != nil {
			return err
		}
		largest = max(largest, tally.calibrate(p.Truth, fit))
		tally.countTrust(p.Truth, fit)
		for r, trusted := range fit.Trusted {
			if tally.count("trusted", trusted); trusted && nearestAngle(p.Truth, fit.Model, r) > 20 {
				beyond++
			}
		}
	}
	row.Figures = tally.figures()
	row.Figures["trusted_beyond_20"], row.Figures["largest_ratio"] = beyond, largest
	return nil
}

// shares counts, by name, the cases in which something holds, and all cases.
type shares map[string][2]float64

func (s shares) count(name string, holds bool) {
	counts := s[name]
	if holds {
		counts[0]++
	}
	counts[1]++
	s[name] = counts
}

func (s shares) figures() map[string]float64 {
	figures := map[string]float64{}
	for name, counts := range s {
		figures[name] = counts[0] / counts[1]
	}
	return figures
}

func (s shares) judge(ctx context.Context, p Problem[float64], o cpd.Options, row *Row) error {
	rank, plain, poor := p.Truth.Rank(), o, o
	plain.NoVerdict = true
	poor.Method, poor.Init, poor.Tol = solvers.ALS, solvers.Random, 1e-6
	var fits [3]*cpd.Result[float64]
	var errs [4]error
	times := race(0,
		func() { fits[0], errs[0] = cpd.Decompose(ctx, p.Tensor, rank, &o) },
		func() { _, errs[1] = cpd.Decompose(ctx, p.Tensor, rank, &plain) })
	row.Seconds, row.BaselineSeconds = row.Seconds+times[0], row.BaselineSeconds+times[1]
	fits[1], errs[2] = cpd.Decompose(ctx, p.Tensor, rank+1, &o)
	fits[2], errs[3] = cpd.Decompose(ctx, p.Tensor, rank, &poor)
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	}
	s.calibrate(p.Truth, fits[0])
	for _, fit := range fits {
		s.countTrust(p.Truth, fit)
	}
	s.count("with_odd_slice", len(fits[0].Outliers) > 0)
	if stands, err := standsAboveNoise(ctx, p, plain); err != nil || !stands {
		return err
	}
	choice, err := cpd.ChooseRank(ctx, p.Tensor, 0, &o)
	if err == nil {
		s.count("right_rank", choice.Rank == rank)
	}
	return err
}

// countTrust counts the good terms that are doubted, and the lost ones that are trusted.
func (s shares) countTrust(truth *tensor.CP[float64], fit *cpd.Result[float64]) {
	for r, trusted := range fit.Trusted {
		if angle := nearestAngle(truth, fit.Model, r); angle < 5 {
			s.count("good_doubted", !trusted)
		} else if angle > 30 {
			s.count("lost_trusted", trusted)
		}
	}
}

func degrees(radians float64) float64 { return radians * 180 / math.Pi }

// calibrate compares the errors that a fit at the planted rank predicts with those that it has. It returns the largest ratio of the latter to the former.
func (s shares) calibrate(truth *tensor.CP[float64], fit *cpd.Result[float64]) (largest float64) {
	match := planted.Must(diagnose.Match(truth, fit.Model))
	for k, angles := range match.Angles {
		for r, term := range match.Terms {
			ratio := degrees(angles[r]) / fit.AngleErrors[term][k]
			largest = max(largest, ratio)
			s.count("angles_within_2", ratio > 0.5 && ratio < 2)
			right, found := truth.Factors[k].Col(r), fit.Model.Factors[k].Col(term)
			sign := num.Phase(kernels.Dot(right, found))
			for i := 0; fit.Trusted[term] && i < len(right); i++ {
				s.count("loadings_within_2_errors", math.Abs(sign*found[i]-right[i]) < 2*fit.StdErrors[k].At(i, term))
			}
		}
	}
	return largest
}

// nearestAngle is the angle in degrees, in the worst mode, from a model's term to the nearest true one.
func nearestAngle(truth, model *tensor.CP[float64], term int) float64 {
	nearest := 0.0
	for r := range truth.Weights {
		cosine := 1.0
		for k, f := range truth.Factors {
			cosine = min(cosine, math.Abs(kernels.Dot(f.Col(r), model.Factors[k].Col(term))))
		}
		nearest = max(nearest, cosine)
	}
	return degrees(math.Acos(nearest))
}

// standsAboveNoise reports whether the signal is further from any model with a term less than twice
// the norm of the strongest term in white noise of its level, which is about σ Σ√nₖ.
func standsAboveNoise(ctx context.Context, p Problem[float64], o cpd.Options) (bool, error) {
	signal := planted.Must(p.Truth.Full())
	fewer, err := cpd.Decompose(ctx, signal, p.Truth.Rank()-1, &o)
	if err != nil {
		return false, err
	}
	edge := 0.0
	for _, n := range signal.Shape() {
		edge += math.Sqrt(float64(n)) * p.Noise / math.Sqrt(float64(len(signal.Data())))
	}
	return fewer.RelError*signal.Norm() > 2*edge, nil
}
