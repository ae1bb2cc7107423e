package main

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

// inScratchWith moves to an empty folder with some texts, each after its name.
func inScratchWith(t *testing.T, files ...string) {
	t.Chdir(t.TempDir())
	for i := 0; i < len(files); i += 2 {
		ref.Must(0, os.WriteFile(files[i], []byte(files[i+1]), 0o600))
	}
}

// eventLog has two groups of users, each with its own items and days.
func eventLog() string {
	log := []byte("user,item,day,note\n")
	for rng, e := num.NewRand(1, 0), 0; e < 1500; e++ {
		group := e % 2
		log = fmt.Appendf(log, "u%d,i%d,%d,x\n", 2*rng.IntN(5)+group, 2*rng.IntN(4)+group, 2*rng.IntN(3)+group)
	}
	return string(log)
}

func TestInfoOfSparseFiles(t *testing.T) {
	log := []byte("user,item\n")
	for i := range 1200 {
		log = fmt.Appendf(log, "u%d,i%d\n", i, i%2)
	}
	inScratchWith(t, "x.tns", "2000000000 2000000000 2000000000 1\n1 1 1 4\n2000000000 2000000000 2000000000 2\n", "log.csv", string(log))
	if got := succeed(t, "info x.tns"); got["kind"] != "sparse" || got["listed"] != 3.0 || got["absent"] != "zero" || got["norm"] != 5.0 {
		t.Error(got)
	}
	axes := succeed(t, "info log.csv --modes user,item")["axes"].([]any)
	if fmt.Sprint(axes) != "[map[name:user] map[labels:[i0 i1] name:item]]" {
		t.Errorf("%.200v", axes)
	}
	if _, text, _ := invoke(t, "info log.csv --modes user,item"); !strings.Contains(text, `to "u1199"`) {
		t.Error(text)
	}
}

func TestSparseRefusals(t *testing.T) {
	inScratchWith(t, "x.tns", "1 1 1 1\n90000 90000 90000 -2\n", "t.csv", "a,b,v\n1,1,1\n2,2,1\n1,1,2\n")
	for line, words := range map[string]string{
		"fit x.tns --rank 1 --center 0":     "preparing needs all entries",
		"rank x.tns --loss huber":           "--loss huber needs all entries",
		"fit x.tns --rank 1 --loss poisson": "line 2: the value -2 is negative",
		"fit x.tns --rank 1 --absent none":  "zero or missing",
		"fit t.csv --rank 1 --modes a,b":    "lines 2 and 4 are duplicates",
	} {
		if status, _, message := invoke(t, line); status == 0 || !strings.Contains(message, words) {
			t.Errorf("%s: status %d, %s", line, status, message)
		}
	}
}

func TestEventLogIsFittedAsItsCounts(t *testing.T) {
	inScratchWith(t, "log.csv", eventLog())
	const log = " log.csv --modes user,item,day --count"
	succeed(t, "convert"+log+" counts.npy")
	for loss, figure := range map[string]string{"gaussian": "rel_error", "poisson": "deviance"} {
		dense, sparse := succeed(t, "fit counts.npy --rank 2 --loss "+loss), succeed(t, "fit --rank 2 --report r.html --loss "+loss+log)
		ref.Near(t, figure, sparse[figure].(float64)/dense[figure].(float64), 1, 1e-5)
		if sparse["listed"] != 1500.0 || dense["listed"] != nil {
			t.Error(sparse, dense)
		}
	}
	if got := succeed(t, "fit --rank 2 --center 0"+log); got["listed"] != nil || got["missing"] != 0.0 {
		t.Error(got)
	}
	if got := succeed(t, "rank --max 3 --loss poisson"+log); got["suggested_rank"] != 2.0 || got["rows"].([]any)[0].(map[string]any)["deviance"] == nil {
		t.Error(got)
	}
}

// A sample with one event has zeros at all the other labels, which count in its error.
func TestSparseSamplesGetTheModelsSlices(t *testing.T) {
	inScratchWith(t, "old.csv", "a,b,c,v\ns,x,p,1\ns,y,p,2\ns,x,q,1\ns,y,q,2\nt,x,p,1\nt,y,p,2\nt,x,q,1\nt,y,q,2\n", "new.csv", "a,b,c\nn,z,q\nn,y,q\n")
	succeed(t, "fit old.csv --modes a,b,c --rank 1 --out m.npz")
	got := succeed(t, "score m.npz new.csv --modes a,b,c")
	ref.Near(t, "error", got["samples"].([]any)[0].(map[string]any)["rel_error"].(float64), math.Sqrt(1-4.0/10), 1e-7)
	if !strings.Contains(fmt.Sprint(got["warnings"]), `such as "z"`) {
		t.Error(got)
	}
}
