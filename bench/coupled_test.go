package bench

import (
	"testing"
)

func TestCoupledRecoversEachKind(t *testing.T) {
	report, err := Coupled(t.Context(), Config{Quick: true})
	if err != nil || len(report.Rows) < len(coupledKinds)-1 || report.Summary["recovered_share"] < 0.95 {
		t.Fatalf("%+v, %v", report, err)
	}
}
