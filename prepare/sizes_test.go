package prepare

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"runtime"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func hugeRecord(size int) string {
	return fmt.Sprintf(`{"Shape":[2,%d],"Axes":[{},{}],"Kept":[[0,1],[0,1]],"Means":[null,null],"Scales":[null,null]}`, size)
}

// allocated returns the bytes that a function allocates.
func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// use does with a record what needs no data of its raw shape.
func use(r *Record) {
	r.Describe()
	r.DescribeRepeat(1)
	r.PreparedAxes()
	_, _, _ = Repeat(r, Data[float64]{Tensor: dense(make([]float64, 4), []int{2, 2})}, 0)
}

func TestARecordCannotClaimAnySize(t *testing.T) {
	var r Record
	if err := json.Unmarshal([]byte(hugeRecord(math.MaxInt32)), &r); !errors.Is(err, tensor.ErrShape) {
		t.Fatal(err)
	}
	ref.Must(0, json.Unmarshal([]byte(hugeRecord(4_000_000)), &r))
	if n := allocated(func() { use(&r) }); n > 1<<20 {
		t.Errorf("%d bytes", n)
	}
	if got, want := r.Describe()[0], "dropped 3999998 of 4000000 in mode 1: @2, @3, @4, @5, @6, @7, …, @3999999"; got != want {
		t.Error(got)
	}
}

func FuzzRecord(f *testing.F) {
	raw := Data[float64]{dense([]float64{1, 2, 3, 4, 5, 6, 7, 9}, []int{4, 2}), []Axis{{Labels: []string{"a/0", "a/1", "b/0", "b/1"}}, {}}}
	_, r, _ := Apply(raw, Steps{Blank: &Blank{Name: "0"}, Scale: []int{1}})
	f.Add([]byte(hugeRecord(9)))
	f.Add(ref.Must(r.MarshalJSON()))
	f.Add(ref.Must(r.MarshalBinary()))
	f.Fuzz(func(t *testing.T, data []byte) {
		if n := allocated(func() {
			var r Record
			if r.UnmarshalBinary(data) == nil || r.UnmarshalJSON(data) == nil && r.Validate() == nil {
				use(&r)
				_, _, _, _ = Append(&r, raw, 0)
			}
		}); n > 256<<20 {
			t.Fatalf("%d bytes for %d", n, len(data))
		}
	})
}
