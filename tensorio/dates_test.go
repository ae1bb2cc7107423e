package tensorio_test

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio"
)

// archiveOf returns an .npz of vectors of 8-byte entries, each given by its name, its type and its bits.
func archiveOf(members map[[2]string][]int64) *bytes.Reader {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for key, entries := range members {
		w, header := ref.Must(archive.Create(key[0]+".npy")), fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%d,), }\n", key[1], len(entries))
		ref.Must(w.Write(append([]byte{0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0, byte(len(header)), 0}, header...)))
		ref.Must(0, binary.Write(w, binary.LittleEndian, entries))
	}
	ref.Must(0, archive.Close())
	return bytes.NewReader(file.Bytes())
}

// The counts are those of NumPy's datetime64 for these dates.
func TestNumPyDatesAreLabels(t *testing.T) {
	for step, c := range map[string]struct {
		counts []int64
		want   string
	}{
		"D":  {[]int64{22340, -1, math.MinInt64}, "[2031-03-02 1969-12-31 NaT]"},
		"M":  {[]int64{734, 0, -1}, "[2031-03-01 1970-01-01 1969-12-01]"},
		"ns": {[]int64{1930176000e9, 1930176000e9 + 5e8, 0}, "[2031-03-02T00:00:00 2031-03-02T00:00:00.5 1970-01-01T00:00:00]"},
	} {
		for _, name := range []string{"axis_0", "labels_0"} {
			r := archiveOf(map[[2]string][]int64{{"w", "<i8"}: {1, 2, 3}, {name, "<M8[" + step + "]"}: c.counts})
			if axes := ref.Must(tensorio.Decode(r, r.Size(), nil)).Axes; axes == nil || fmt.Sprint(axes[0].Labels) != c.want {
				t.Errorf("%s as %s: %v", step, name, axes)
			}
		}
	}
}
