package finding_test

import (
	"fmt"

	"github.com/cpd/cpd/finding"
)

// A service acts on the code and the remedy, and shows people the sentence.
func Example() {
	// These are a result's Findings.
	findings := []finding.Finding{
		finding.New(finding.SurplusTerms, "term 3 has no weight").Of([]int{3}).Try(finding.Remedy{Option: "rank", Value: "2"}),
		finding.New(finding.NotConverged, "the fit did not converge").Try(finding.Remedy{Option: "MaxIter", Value: "1000"}),
	}
	for _, f := range findings {
		switch f.Code {
		case finding.SurplusTerms:
			fmt.Println("without terms", f.Terms, "the rank is", f.Remedy.Value)
		default:
			fmt.Println(f)
		}
	}
	// Output:
	// without terms [3] the rank is 2
	// the fit did not converge; try Options.MaxIter 1000
}
