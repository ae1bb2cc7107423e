package jsonnum

import (
	"bytes"
	"encoding/json"
	"fmt"
)

// The functions here find the parts of valid JSON without copying them.

// checked returns a text without its outer blanks, or what is wrong with its syntax.
func checked(text []byte) ([]byte, error) {
	if !json.Valid(text) {
		return nil, json.Unmarshal(text, new(struct{}))
	}
	return bytes.TrimSpace(text), nil
}

func isNull(value []byte) bool { return string(value) == "null" }

// inside returns the items of an array, or the names and values of an object.
func inside(value []byte) []byte { return bytes.TrimSpace(value[1 : len(value)-1]) }

// next cuts the first item, name or value off what [inside] returned.
func next(items []byte) (item, rest []byte) {
	depth := 0
	for i := 0; i < len(items); i++ {
		switch items[i] {
		case '"':
			for i++; items[i] != '"'; i++ {
				if items[i] == '\\' {
					i++
				}
			}
		case '[', '{':
			depth++
		case ']', '}':
			depth--
		case ',', ':':
			if depth == 0 {
				return bytes.TrimSpace(items[:i]), items[i+1:]
			}
		}
	}
	return bytes.TrimSpace(items), nil
}

// count returns the length of an array.
func count(array []byte) (n int) {
	for rest := inside(array); len(rest) > 0; n++ {
		_, rest = next(rest)
	}
	return n
}

func misplaced(value []byte, what string) error {
	return fmt.Errorf("%w: %.40s stands where %s belongs", ErrEncoding, value, what)
}
