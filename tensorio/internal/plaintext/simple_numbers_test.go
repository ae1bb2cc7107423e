package plaintext

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

func TestSimpleNumbersAgreeWithParseNumbers(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	texts := []string{"9007199254740993", "9007199254740993e-3", "18446744073709551617", "1e23", "1e-23", "4.9e-324", "1e309", "-0.0", "1e18446744073709551617"}
	for range 30000 {
		texts = append(texts, strconv.FormatFloat(r.NormFloat64()*math.Pow(10, float64(r.IntN(60)-30)), "efg"[r.IntN(3)], r.IntN(22)-1, 64))
		const letters = "001123456789..,,-+eE _−"
		var text []rune
		for range r.IntN(8) {
			text = append(text, []rune(letters)[r.IntN(len([]rune(letters)))])
		}
		texts = append(texts, string(text))
	}
	s, taken := codec.NewSource(nil, 0, codec.Options{}), 0
	for _, text := range texts {
		for _, delimiter := range ",;" {
			var p SimpleNumbers
			got, parsed := p.Parse([]byte(text))
			n, ok := NotationOfSimple(s, []SimpleNumbers{p}, delimiter)
			if !parsed || !ok {
				continue
			}
			taken++
			want, notation, err := ParseNumbers(s, []Cell{{Text: text}}, delimiter)
			if err != nil || n != notation || math.Float64bits(got) != math.Float64bits(want[0]) {
				t.Fatalf("%q: got %v in %v, want %v in %v (%v)", text, got, n, want, notation, err)
			}
		}
	}
	if taken < len(texts) {
		t.Errorf("only %d of %d were read", taken, 2*len(texts))
	}
}
