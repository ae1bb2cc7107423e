package codec

import (
	"slices"
	"strings"
)

// What a message repeats of a file is bounded, however long its names and lists are.
const (
	longestQuote = 400 // bytes of a text
	mostQuoted   = 40  // texts of a list
)

// Brief cuts a text that is too long for a message.
func Brief(text string) string {
	if len(text) <= longestQuote {
		return text
	}
	return strings.ToValidUTF8(text[:longestQuote], "") + "…"
}

// BriefList cuts a list that is too long for a message, and its texts.
func BriefList(texts []string) (brief []string) {
	for _, text := range texts[:min(len(texts), mostQuoted)] {
		brief = append(brief, Brief(text))
	}
	if len(texts) > mostQuoted {
		brief = append(brief, "…")
	}
	return brief
}

// briefly cuts the texts and the lists of texts among a message's arguments.
func briefly(args []any) []any {
	args = slices.Clone(args)
	for i, arg := range args {
		switch arg := arg.(type) {
		case string:
			args[i] = Brief(arg)
		case []string:
			args[i] = BriefList(arg)
		}
	}
	return args
}
