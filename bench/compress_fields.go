package bench

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// compressFields adds the rows "field": Gaussian fields, whose spectra have no gap, by each method and in single
// precision. The baseline is the Gram-based ST-HOSVD on plain OpenBLAS calls, in double, to the exact method's core.
func compressFields(ctx context.Context, c Config, report *Report, budget time.Duration, peer CompressionPeer) error {
	shape := []int{400, 400, 400}
	if c.Quick {
		shape = []int{200, 200, 200}
	}
	var x *tensor.Dense[float64]
	var narrow *tensor.Single
	for _, o := range []compress.Options{{Ranks: []int{30, 30, 30}}, {Tol: 1e-2}} {
		label := planted.Sizes(shape) + " to " + planted.Sizes(o.Ranks)
		if o.Ranks == nil {
			label = fmt.Sprintf("%s within %g", planted.Sizes(shape), o.Tol)
		}
		if !c.begins(ctx, "field", label) {
			continue
		}
		if x == nil {
			x = GaussianField(shape, c.Seed)
			narrow = singleCopy(x)
		}
		o.Workspace = kernels.NewWorkspace(c.threads())
		names := []string{"st-hosvd", "auto", "randomized", "auto float32"}
		results, errs, jobs := make([]*compress.Result[float64], len(names)), make([]error, len(names)), []func(){}
		for i, name := range names {
			jobs = append(jobs, func() {
				method, single := strings.CutSuffix(name, " float32")
				o.Method = compress.Method(method)
				if single {
					results[i], errs[i] = compress.Single(ctx, narrow, &o)
				} else {
					results[i], errs[i] = compress.Dense(ctx, x, &o)
				}
			})
		}
		times := race(budget, append(jobs, func() {
			if exact := results[0]; exact != nil {
				plainSTHOSVD(o.Workspace, x.Data(), x.Shape(), exact.Tucker.Ranks(), exact.Order)
			}
		})...)
		if err := cmp.Or(errs...); err != nil {
			return err
		}
		theirs, err := timePeer(ctx, peer, o, x, narrow)
		if err != nil {
			return err
		}
		for i, res := range results {
			row := Row{Name: "field", Case: label + ", " + names[i], Seconds: times[i], BaselineSeconds: times[len(names)], Figures: map[string]float64{
				"error": res.RelError, "excess_error": res.RelError/results[0].RelError - 1,
				"excess_core": num.Entries(res.Tucker.Ranks())/num.Entries(results[0].Tucker.Ranks()) - 1,
			}}
			if seconds := theirs[strings.Count(names[i], "float32")]; seconds > 0 {
				row.Figures["peer_seconds"], row.Figures["over_peer"] = seconds, seconds/times[i]
			}
			report.add(ctx, row)
		}
	}
	return nil
}

// timePeer returns a peer's best of two times on each tensor, or zeros without a peer.
func timePeer(ctx context.Context, peer CompressionPeer, o compress.Options, tensors ...tensor.Any) ([]float64, error) {
	best := make([]float64, len(tensors))
	for run := 0; peer != nil && run < 2*len(tensors); run++ {
		seconds, err := peer(ctx, tensors[run/2], o)
		if err != nil {
			return nil, err
		}
		best[run/2] = min(cmp.Or(best[run/2], seconds), seconds)
	}
	return best, nil
}

// singleCopy rounds a tensor to single precision.
func singleCopy(x *tensor.Dense[float64]) *tensor.Single {
	n := len(x.Data())
	values := num.Singles(work.Allocate[float64]((n + 1) / 2))[:n]
	kernels.Narrow(values, x.Data())
	return planted.Must(tensor.FromFloat32(values, x.Shape()...))
}
