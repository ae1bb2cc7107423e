// Package report writes a result as one self-contained HTML page.
package report

import (
	"cmp"
	_ "embed"
	"html/template"
	"io"
	"regexp"
	"unicode"
)

//go:embed page.html
var layout string

type page struct {
	Title, Verdict, Detail string
	Doubt                  bool
	Warnings, Preparation  []string
	Sections               []section

	err error // the first, of drawing
}

type section struct {
	Title, Note string
	Items       []string
	Legend      []key
	Figures     []figure
	Table       [][]string     // its first row is the header
	Folded      string         // if it is not empty, the table opens at a click on this text
	Marked      map[int]string // the class of some of its rows
	Rows        []row
}

// row is figures that are to be compared side by side.
type row struct {
	Title   string
	Figures []figure
}

// figure is a plot as the page shows it.
type figure struct {
	Title, Note string
	Legend      []key
	Wide        bool // it takes a whole row
	SVG         template.HTML
	Scale       *colorBar
}

type key struct{ Name, Color string }

func (p *page) draw(d interface{ draw() (figure, error) }) figure {
	f, err := d.draw()
	p.err = cmp.Or(p.err, err)
	return f
}

func (p *page) write(w io.Writer) error {
	t, err := template.New("page").Funcs(template.FuncMap{"withFlags": withFlags}).Parse(layout)
	if err := cmp.Or(p.err, err); err != nil {
		return err
	}
	return t.Execute(w, p)
}

var flagName = regexp.MustCompile(`\B--[a-z][a-z0-9-]*`)

// withFlags escapes a text, and marks the flags in it so that no line ends within one.
func withFlags(text string) template.HTML {
	return template.HTML(flagName.ReplaceAllString(template.HTMLEscapeString(text), "<code>$0</code>"))
}

// sentences turns the library's warnings into sentences.
func sentences(warnings ...string) (list []string) {
	for _, w := range warnings {
		list = append(list, capitalized(w)+".")
	}
	return list
}

func capitalized(text string) string {
	letters := []rune(text)
	if len(letters) > 0 {
		letters[0] = unicode.ToUpper(letters[0])
	}
	return string(letters)
}
