package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/job"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestRidgeFlag(t *testing.T) {
	fit := func(flags string) (out job.FitResult) {
		_, stdout, _ := invoke(t, "fit "+ref.Shared(t, "data", "IL2_Response_Tensor.npy")+" --rank 3 --json"+flags)
		ref.Must(0, json.Unmarshal([]byte(stdout), &out))
		return out
	}
	auto, plain, fixed := fit(""), fit(" --ridge 0"), fit(" --ridge 1e-3")
	if auto.TermMass > 10 || auto.Ridge == 0 || plain.TermMass < 10 || plain.Ridge != 0 || fixed.Ridge != 1e-3 ||
		plain.RelError >= auto.RelError || auto.RelError >= fixed.RelError {
		t.Errorf("auto %+v, plain %+v, fixed %+v", auto, plain, fixed)
	}
	if status, _, stderr := invoke(t, "fit x.npy --rank 3 --ridge -1"); status != 2 || !strings.Contains(stderr, "not negative") {
		t.Errorf("status %d: %s", status, stderr)
	}
}
