package job

import (
	"fmt"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

// The indices are what Python gives for list(range(5))[…].
func TestRegionsAsPython(t *testing.T) {
	for text, want := range map[string]string{
		":": "[0 1 2 3 4]", "1:3": "[1 2]", "-2:": "[3 4]", ":-3": "[0 1]", "::2": "[0 2 4]", "::-1": "[4 3 2 1 0]", "3:0:-2": "[3 1]", "-1": "[4]", "-5": "[0]",
		"-9:9:3": "[0 3]", "9:-9:-3": "[4 1]", ":2:-1": "[4 3]", "1::-1": "[1 0]", "...": "[0 1 2 3 4]", "..., 2": "[2]", "2,": "[2]", "::-9223372036854775808": "[4]",
	} {
		ranges, _, err := ref.Must(ParseRegion(text)).resolve([]int{5})
		if err != nil || fmt.Sprint(pickRange(num.Range(5), ranges[0])) != want {
			t.Errorf("%s gave %v, %v, want %s", text, ranges, err, want)
		}
	}
}
