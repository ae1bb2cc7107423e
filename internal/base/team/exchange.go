package team

import (
	"fmt"
	"slices"
	"strings"
)

// Gather returns a number from each process.
func Gather(g Group, own float64) ([]float64, error) {
	all := make([]float64, g.Size())
	all[g.Rank()] = own
	return all, g.AllReduce(all)
}

// Share gives every process the root's value, whose size the others need not know.
// fields lists its parts: the root packs them, and the others unpack them.
func Share(g Group, root int, fields func(*Message)) error {
	m := &Message{Unpacking: g.Rank() != root}
	if !m.Unpacking {
		fields(m)
	}
	length := []float64{float64(len(m.words))}
	if err := g.Broadcast(length, root); err != nil {
		return err
	}
	if m.Unpacking {
		m.words = make([]float64, int(length[0]))
	}
	err := g.Broadcast(m.words, root)
	if err == nil && m.Unpacking {
		fields(m)
	}
	return err
}

// Message is a value on its way between processes. Each method packs its arguments, or overwrites them.
type Message struct {
	Unpacking bool
	words     []float64
}

// Fill is for a slice whose length all know.
func (m *Message) Fill(x []float64) {
	if m.Unpacking {
		m.words = m.words[copy(x, m.words):]
	} else {
		m.words = append(m.words, x...)
	}
}

// Floats is for single numbers.
func (m *Message) Floats(values ...*float64) {
	for _, v := range values {
		if m.Unpacking {
			*v, m.words = m.words[0], m.words[1:]
		} else {
			m.words = append(m.words, *v)
		}
	}
}

// Ints is for whole numbers.
func (m *Message) Ints(values ...*int) {
	for _, v := range values {
		word := float64(*v)
		m.Floats(&word)
		*v = int(word)
	}
}

// Bool is for a flag.
func (m *Message) Bool(v *bool) {
	word := 0
	if *v {
		word = 1
	}
	m.Ints(&word)
	*v = word == 1
}

// Text is for a string.
func (m *Message) Text(v *string) {
	text := []byte(*v)
	List(m, &text, func(b *byte) {
		code := int(*b)
		m.Ints(&code)
		*b = byte(code)
	})
	*v = string(text)
}

// List is for a slice of any length, given the fields of an item.
func List[E any](m *Message, items *[]E, fields func(*E)) {
	n := len(*items)
	m.Ints(&n)
	if m.Unpacking {
		*items = slices.Grow([]E(nil), n)[:n]
	}
	for i := range n {
		fields(&(*items)[i])
	}
}

// textOf gives all processes the text of the root.
func textOf(g Group, root int, text string) (string, error) {
	err := Share(g, root, func(m *Message) { m.Text(&text) })
	return text, err
}

// RequireSame compares each process's facts, of a line each, with those of the
// first. If any differ, all get the same error, which names the first difference.
func RequireSame(g Group, cause error, subject string, facts ...string) error {
	own := strings.Join(facts, "\n")
	usual, err := textOf(g, 0, own)
	if err != nil {
		return err
	}
	differs := 0.0
	if own != usual {
		differs = 1
	}
	verdicts, err := Gather(g, differs)
	odd := slices.Index(verdicts, 1)
	if err != nil || odd < 0 {
		return err
	}
	unusual, err := textOf(g, odd, own)
	if err != nil {
		return err
	}
	i, first, other := 0, strings.Split(usual, "\n"), strings.Split(unusual, "\n")
	for i < min(len(first), len(other))-1 && first[i] == other[i] {
		i++
	}
	return fmt.Errorf("%w: the processes have different %s: process 0 has %s, and process %d has %s", cause, subject, first[i], odd, other[i])
}
