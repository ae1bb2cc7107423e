// Package report writes a result as one self-contained HTML page.
package report

import (
	"cmp"
	_ "embed"
	"html/template"
	"io"
	"strings"
)

//go:embed page.html
var layout string

type page struct {
	Title, Verdict, Detail string
	Doubt                  bool
	Warnings               []string
	Sections               []section

	err error // the first, of drawing
}

type section struct {
	Title, Note string
	Legend      []key
	Figures     []figure
	Table       [][]string // its first row is the header
}

type key struct{ Name, Color string }

func (p *page) draw(c chart) figure {
	f, err := c.draw()
	p.err = cmp.Or(p.err, err)
	return f
}

func (p *page) write(w io.Writer) error {
	t, err := template.New("page").Parse(layout)
	if err := cmp.Or(p.err, err); err != nil {
		return err
	}
	return t.Execute(w, p)
}

// sentences turns the library's warnings into sentences.
func sentences(warnings ...string) (list []string) {
	for _, w := range warnings {
		list = append(list, strings.ToUpper(w[:1])+w[1:]+".")
	}
	return list
}
