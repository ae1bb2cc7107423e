package job

import (
	"encoding/json"
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio"
)

// A front end that sets no limit and spells no names can run each job.
func TestJobsRunWithoutTheCommand(t *testing.T) {
	ctx, folder := t.Context(), t.TempDir()
	data, model := filepath.Join(folder, "x.npy"), filepath.Join(folder, "m.npz")
	ref.Must(0, tensorio.Write(ctx, data, planted.Random[float64]([]int{20, 20, 20}, 2, 0.3, 1).Tensor))
	in := Common{Inputs: []string{data}}

	fit := ref.Must((&Fit{Fitting: Fitting{Common: in, Rank: 3, Out: model}}).Run(ctx))
	if got, want := string(ref.Must(json.Marshal(fit.Findings))), `"terms":[3],"remedy":"Job.Rank 2"}]`; fit.Findings[0].Code != finding.WeakTerms || !strings.HasSuffix(got, want) {
		t.Errorf("findings %s", got)
	}
	if rank := ref.Must((&Rank{Common: in, Max: 3}).Run(ctx)); rank.Rank != 2 || len(rank.Rows[2].Findings) == 0 {
		t.Errorf("%+v", rank)
	}
	if scores := ref.Must((&Score{Common: in, Model: model}).Run(ctx)); len(scores.Samples) != 20 {
		t.Errorf("%+v", scores)
	}
	if grown := ref.Must((&Update{Common: in, Model: model, Out: filepath.Join(folder, "m2.npz")}).Run(ctx)); grown.Shape[0] != 40 {
		t.Errorf("%+v", grown)
	}
	compress := &Compress{Common: in, MaxError: true}
	compress.Options.Ranks = []int{2, 2, 2}
	if res := ref.Must(compress.Run(ctx)); res.RelError > 0.3 || *res.MaxError == 0 {
		t.Errorf("%+v", res)
	}
	convert := &Convert{Common: Common{Inputs: []string{model}}, Out: filepath.Join(folder, "part.npz"), Region: ref.Must(ParseRegion("0,:5"))}
	ref.Must(convert.Run(ctx))
	if info := ref.Must((&Info{Common{Inputs: []string{convert.Out}}}).Run(ctx)); info.Shape[0] != 5 || info.Findings == nil {
		t.Errorf("%+v", info)
	}
	if _, err := (&Convert{Common: in, Out: data}).Run(ctx); !errors.Is(err, ErrUsage) {
		t.Errorf("writing over the input gave %v", err)
	}
	if _, err := new(Info).Run(ctx); !errors.Is(err, ErrUsage) {
		t.Errorf("no input gave %v", err)
	}
}
