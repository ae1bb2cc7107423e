package likelihood

import (
	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Assess judges a canonical model by the observed information. Where counts vary more than their law allows, the errors are widened to match.
func (p *Problem) Assess(ws *work.Space, m *tensor.CP[float64], q family.Question) *family.Assessment {
	// The deviations by which the dispersion is above 1: to widen the errors, and to reject the law. A slight excess is no news, however sure.
	const suspect, certain, slight = 2, 5, 1.2
	defer work.Scope(ws).End()
	law, information := p.Loss.Likelihood, p.x.Model(ws, m.Weights, m.Factors)
	var d dispersion
	var shares []float64
	if law.Counts {
		d = p.dispersion(ws, m, information)
		shares = p.sharing(ws, m, information, d.ratio)
	}
	for e, x := range p.x.Values {
		information[e] = law.Information(x, information[e]+1e-100)
	}
	rows := trust.Rows{Information: p.x.With(information)}
	if floats.Sum(shares) > 0 { // the entries keep their whole variance, as terms that the shared noise mixes are off along the fibres too
		rows.Shared = func(noise []float64, mode, number int) bool {
			if shares[mode] > 0 {
				p.drawShared(ws, noise, information, shares[mode], mode, number)
			}
			return shares[mode] > 0
		}
	}
	if d.deviations > suspect {
		variances := d.byEntry(ws, p, m)
		kernels.Hadamard(variances, variances, information)
		rows.Variance = p.x.With(variances)
	}
	if law.Events {
		rows.Held = func(factors []matrix, mode int) matrix { return p.errorsAtZero(ws, m.Weights, factors, mode) }
	}
	out := trust.ByRows(ws, m, q, rows)
	for k := 0; law.Events && k < len(m.Factors); k++ {
		p.allowOneEvent(ws, out.StdErrors[k], m, k)
	}
	if out.Dispersion = d.ratio; d.deviations > certain && d.ratio > slight {
		out.RejectedLaw = p.Loss.Name
		doubtSpikes(ws, out, m)
	}
	return out
}

// doubtSpikes makes unknown the terms that cover only a few entries. Counts with a long tail give such terms by chance, which then fit them exactly.
func doubtSpikes(ws *work.Space, out *family.Assessment, m *tensor.CP[float64]) {
	const few = 10
	for r, entries := range trust.Extents(ws, m.Factors) {
		for k := 0; entries < few && k < len(m.Factors); k++ {
			out.AngleErrors[r][k] = 90
			for i := range out.StdErrors[k].Rows {
				out.StdErrors[k].Set(i, r, 1)
			}
		}
	}
}

// noEvents is the expected number below which a loading counts as zero. Most of those are zero in truth, so it is their usual error too.
const noEvents = 0.05

// errorsAtZero takes the errors of the loadings that expect no event, and zeros for the others.
func (p *Problem) errorsAtZero(ws *work.Space, weights []float64, factors []matrix, mode int) matrix {
	errs, own := work.Matrix[float64](ws, factors[mode].Rows, factors[mode].Cols), *p
	own.Rank = errs.Cols
	own.exposure(ws, errs, factors, mode, nil)
	for i, exposure := range errs.Data {
		errs.Data[i] = 0
		if factors[mode].Data[i]*exposure*weights[i%errs.Cols] < noEvents {
			errs.Data[i] = noEvents / (exposure + least)
		}
	}
	return errs
}

// allowOneEvent raises the standard errors of a mode's zero loadings to what one event would give, as any one of them may have lacked it by chance.
func (p *Problem) allowOneEvent(ws *work.Space, errs matrix, m *tensor.CP[float64], mode int) {
	defer work.Scope(ws).End()
	for i, e := range p.errorsAtZero(ws, m.Weights, m.Factors, mode).Data {
		errs.Data[i] = max(errs.Data[i], min(e/noEvents/(m.Weights[i%errs.Cols]+least), 1))
	}
}
