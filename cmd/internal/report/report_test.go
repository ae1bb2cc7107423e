package report

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"image"
	"image/png"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func noise[T tensor.Scalar](rows, cols int, seed uint64) tensor.Matrix[T] {
	m := tensor.Matrix[T]{Rows: rows, Cols: cols, Stride: cols, Data: make([]T, rows*cols)}
	num.FillNormal(num.NewRand(seed, 0), m.Data)
	return m
}

// judged returns a model of noise, which is the hardest to draw in few bytes, with every field of the verdict.
func judged[T tensor.Scalar](rank int, shape ...int) *cpd.Result[T] {
	res := &cpd.Result[T]{Report: cpd.Report{RelError: 0.1, Starts: 2, Agreeing: 1, Trusted: slices.Repeat([]bool{true}, rank), SplitHalf: slices.Repeat([]float64{0.987}, rank)}}
	var factors []tensor.Matrix[T]
	for k, n := range shape {
		factors = append(factors, noise[T](n, rank, uint64(k)))
		res.StdErrors = append(res.StdErrors, tensor.Matrix[float64]{Rows: n, Cols: rank, Stride: rank, Data: slices.Repeat([]float64{0.1 / math.Sqrt(float64(n))}, n*rank)})
		figures := noise[float64](2, n, uint64(k)).Data
		for i, v := range figures {
			figures[i] = math.Abs(v) / 5
		}
		res.Influence = append(res.Influence, cpd.Influence{Leverage: figures[:n], Residual: figures[n:]})
	}
	res.Model = ref.Must(tensor.NewCP(factors...))
	res.Model.Canonicalize()
	res.Halves = []*tensor.CP[T]{res.Model, res.Model}
	res.AngleErrors = slices.Repeat([][]float64{slices.Repeat([]float64{1.5}, len(shape))}, rank)
	return res
}

func fitPage[T tensor.Scalar](t *testing.T, in Input, res *cpd.Result[T], x *tensor.Dense[T]) string {
	t.Helper()
	var page strings.Builder
	if err := Fit(t.Context(), &page, in, res, x); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

func rankPage[T tensor.Scalar](t *testing.T, in Input, choice *cpd.RankChoice[T]) string {
	t.Helper()
	var page strings.Builder
	if err := Rank(&page, in, choice); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

var embedded = regexp.MustCompile(`data:image/png;base64,([^"]*)`)

func pictures(page string) (list []image.Image) {
	for _, match := range embedded.FindAllStringSubmatch(page, -1) {
		list = append(list, ref.Must(png.Decode(bytes.NewReader(ref.Must(base64.StdEncoding.DecodeString(match[1]))))))
	}
	return list
}

// expect checks that the page has each text, or lacks it if it starts with "!", and has no number that failed.
func expect(t *testing.T, page string, texts ...string) {
	t.Helper()
	page = embedded.ReplaceAllString(page, "")
	for _, text := range append(texts, "!NaN", "!+Inf", "!-Inf", "!ZgotmplZ", "!%!") {
		if text, lacks := strings.CutPrefix(text, "!"); strings.Contains(page, text) == lacks {
			t.Errorf("the page has %q: %v", text, lacks)
		}
	}
}

func TestVerdictByTerm(t *testing.T) {
	res := judged[float64](3, 6, 20, 4)
	expect(t, fitPage(t, Input{}, res, nil), "These components can be trusted", "a true vector is 1.5°", "No slice is odd", "term 2: agree, 0.987", `!verdict doubt"`)
	res.Trusted[1], res.AngleErrors[1], res.SplitHalf[1] = false, []float64{37, 90, 2}, 0.4
	expect(t, fitPage(t, Input{}, res, nil), "do not interpret term 2.", `<tr class="doubt"><td>2</td><td>doubtful</td><td>37°</td><td>90°</td><td>2°</td><td>0.4</td>`,
		"term 2 (doubtful)", "term 2: differ", `verdict doubt"`, "!can be trusted")
	res = &cpd.Result[float64]{Model: res.Model}
	expect(t, fitPage(t, Input{}, res, nil), "was not checked", "!These components can", "!Odd slices", "!Halves", "!standard errors")
}

func TestOddSlicesAreNamedAsText(t *testing.T) {
	res := judged[float64](2, 5, 4, 30)
	in := Input{SampleMode: 2, Axes: []tensorio.Axis{{Name: "<b>"}, {}, {Name: "batch"}}}
	for i := range 30 {
		in.Axes[2].Labels = append(in.Axes[2].Labels, fmt.Sprint("<image ", i))
	}
	res.Outliers = []cpd.Outlier{{Mode: 0, Index: 3, Reason: cpd.LargeResidual}, {Mode: 2, Index: 17, Reason: cpd.HighLeverage}}
	res.Influence[2].Leverage[17] = 0.9
	expect(t, fitPage(t, in, res, ref.Must(res.Model.Full())), "<td>batch &lt;image 17</td><td>high leverage</td><td>0.9</td>", "<td>&lt;b&gt; 3</td><td>large residual</td>",
		">&lt;image 17</text>", "Batch &lt;image 17: odd, high leverage", "Odd: &lt;b&gt; 3 (large residual), batch &lt;image 17 (high leverage).", "!<b>", "!<image 1")
}

func TestMapsShowTheWorstEntryWhereItIs(t *testing.T) {
	res := judged[float64](2, 7, 3, 4*mostPixels[0], 10)
	x := ref.Must(res.Model.Full())
	x.Set(x.At(5, 2, 41, 1)+1000, 5, 2, 41, 1)
	for i := range 4 {
		x.Set(math.NaN(), 5, 2, i, 9)
	}
	page := fitPage(t, Input{}, res, x)
	expect(t, page, "Sample 5, at slice 2 of mode 1: the largest residual", ">-1e&#43;03<")
	maps := pictures(page)
	data, model, residual := maps[0], maps[1], maps[2]
	ref.Each([]int{mostPixels[0], 10}, func(_ int, i []int) {
		want := rgb(0xffffff)
		switch [2]int(i) {
		case [2]int{10, 8}: // rows count from the top
			want = rgb(diverging[4])
		case [2]int{0, 0}:
			want = gapColor
		}
		fitted := data.At(i[0], i[1]) == model.At(i[0], i[1])
		if residual.At(i[0], i[1]) != residual.ColorModel().Convert(want) || fitted != (want == rgb(0xffffff)) {
			t.Errorf("pixel %v: data %v, model %v, residual %v", i, data.At(i[0], i[1]), model.At(i[0], i[1]), residual.At(i[0], i[1]))
		}
	})
}

func TestTermMapIsTheOuterProduct(t *testing.T) {
	column := func(v ...float64) tensor.Matrix[float64] {
		return tensor.Matrix[float64]{Rows: len(v), Cols: 1, Stride: 1, Data: v}
	}
	res := &cpd.Result[float64]{Model: ref.Must(tensor.NewCP(column(1, -1), column(1, 1, 1, 1), column(1, 0, -1)))}
	picture := pictures(fitPage(t, Input{SampleMode: 1}, res, nil))[0]
	for i, stop := range []int{0, 2, 4, 4, 2, 0} {
		if got := picture.At(i%3, i/3); got != picture.ColorModel().Convert(rgb(diverging[stop])) {
			t.Errorf("pixel %d is %v", i, got)
		}
	}
}

func TestChosenSlices(t *testing.T) {
	odd := []cpd.Outlier{{Mode: 0, Index: 1, Reason: cpd.LargeResidual}, {Mode: 1, Index: 2, Reason: cpd.HighLeverage}}
	got := chooseSlices(1, odd, [][]float64{{1, 9}, {0, 0, 2, 8, 3, 0, 1}})
	want := []chosenSlice{{1, 2, "odd, high leverage"}, {0, 1, "odd, large residual"}, {1, 3, "the largest residual"}, {1, 4, "a typical residual"}}
	if !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestChartsKeepPeaksAndBoundTheirBands(t *testing.T) {
	y, margins := make([]float64, 100000), make([]float64, 100000)
	y[54321], y[777], margins[54321] = 2, -1, math.Inf(1)
	c := chart{curves: [][]float64{y}, margins: [][]float64{margins}, points: 300}
	if kept := c.kept(y); len(kept) > 100 || !slices.Contains(kept, 54321) || !slices.Contains(kept, 777) {
		t.Errorf("kept %v", kept)
	}
	p := newPlot("", "")
	if c.scaleHeight(&p.Y); p.Y.Min != -2 || p.Y.Max != 3 {
		t.Errorf("the axis is from %v to %v", p.Y.Min, p.Y.Max)
	}
}

func TestManyCategoriesEachHaveALabel(t *testing.T) {
	in, labels := Input{Axes: make([]tensorio.Axis, 3)}, []string{`class="wide"`}
	for i := range 51 {
		in.Axes[0].Labels, labels = append(in.Axes[0].Labels, fmt.Sprint("gene", i)), append(labels, fmt.Sprint(">gene", i, "</text>"))
	}
	expect(t, fitPage(t, in, judged[float64](3, 51, 4, 4), nil), labels...)
}

func TestPagesStaySmall(t *testing.T) {
	for _, shape := range [][]int{{5000, 300}, {20, 300, 150}, {8, 130, 80, 4, 3}, {27, 27, 27, 27, 27}, {72, 72, 72, 72, 72}, {20000, 20000, 20000, 20000, 20000}} {
		res := judged[float64](14, shape...)
		var x *tensor.Dense[float64]
		if num.Entries(shape) < 1e7 {
			x = ref.Must(tensor.FromSlice(noise[float64](num.Product(shape), 1, 9).Data, shape...))
		}
		for i := 0; i < shape[0]; i += 2 {
			res.Outliers = append(res.Outliers, cpd.Outlier{Index: i, Reason: cpd.LargeResidual})
		}
		var in Input
		for _, n := range shape {
			in.Axes = append(in.Axes, tensorio.Axis{Labels: slices.Repeat([]string{strings.Repeat("a long name ", 20)}, n)})
		}
		fits := slices.Repeat([]cpd.RankFit[float64]{{Result: res}}, 3)
		contested := *res
		contested.Rivals = slices.Repeat([]*tensor.CP[float64]{res.Model}, 3)
		for _, page := range []string{fitPage(t, in, res, x), fitPage(t, in, &contested, x), rankPage(t, in, &cpd.RankChoice[float64]{Rank: 2, Reason: "why", Plausible: []int{1, 2, 3}, Fits: fits})} {
			if len(page) > 1500000 {
				t.Errorf("%v: a page has %d bytes", shape, len(page))
			}
		}
	}
}

func TestUnknownFigures(t *testing.T) {
	for _, shape := range [][]int{{1, 1}, {3, 20}, {20, 1, 3}, {2, 3, 2, 3, 14}} {
		for _, unknown := range []float64{math.NaN(), math.Inf(1), 0} {
			res := judged[complex128](2, shape...)
			x := ref.Must(res.Model.Full())
			num.Fill(x.Data()[1:], complex(math.NaN(), 0))
			num.Fill(res.SplitHalf, unknown)
			num.Fill(res.AngleErrors[0], unknown)
			for k := range shape {
				num.Fill(res.StdErrors[k].Data, unknown)
				num.Fill(res.Influence[k].Leverage, unknown)
			}
			res.Influence[0].Residual, res.Outliers = nil, []cpd.Outlier{{Reason: cpd.TooFewEntries}}
			expect(t, fitPage(t, Input{}, res, x), "modulus of the loading", "<td>0</td><td>too few entries</td><td>1</td><td>0</td>")
		}
	}
}

func TestRankPage(t *testing.T) {
	choice := &cpd.RankChoice[float64]{Rank: 3, Reason: "a reason", Plausible: []int{2, 3}, Outliers: []cpd.Outlier{{Index: 4, Reason: cpd.HighLeverage}}}
	for rank := 1; rank <= 4; rank++ {
		choice.Fits = append(choice.Fits, cpd.RankFit[float64]{Result: judged[float64](rank, 5, 20, 6), HeldOutError: 0.5 / float64(rank), Stability: 1 - 0.01*float64(rank)})
	}
	expect(t, rankPage(t, Input{}, choice), "Also plausible: rank 2.", `<tr class="plausible"><td>2</td><td>0.1</td><td>0.25</td><td>0.98</td><td>2 of 2</td>`, `<tr class="chosen"><td>3</td>`,
		"<figcaption>Stability", "held out", "<td>sample 4</td><td>high leverage</td>", "Components at rank 2", "!Components at rank 4")
	choice.Plausible, choice.Outliers = nil, nil
	for i := range choice.Fits {
		choice.Fits[i].HeldOutError, choice.Fits[i].Stability = math.NaN(), math.NaN()
	}
	expect(t, rankPage(t, Input{}, choice), "<figcaption>Relative error", "!<figcaption>Stability", "!held out", "!Also plausible", "!Odd samples")
}

func TestLongModeShowsItsTopLabels(t *testing.T) {
	res, users := judged[float64](2, 500, 6, 5), tensorio.Axis{Name: "user"}
	for i := range 500 {
		users.Labels = append(users.Labels, fmt.Sprint("<u", i))
	}
	f := res.Model.Factors[0]
	f.Row(499)[1], f.Row(3)[1], f.Row(200)[1] = 90, -80, 70
	page := fitPage(t, Input{Axes: []tensorio.Axis{users, {}, {}}, Sparse: true}, res, nil)
	expect(t, page, "Mode 0: user, by its top labels", "<td>&lt;u499 (90)</td><td>&lt;u3 (-80)</td><td>&lt;u200 (70)</td>")
	if strings.Count(page, "top labels") != 1 || strings.Contains(page, "Terms as maps") {
		t.Error("a short mode is listed, or maps are drawn")
	}
}
