package xlsx

import (
	"archive/zip"
	"errors"
	"path"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

// book is an open workbook.
type book struct {
	*archive
	held   int64 // the bytes that count against the limit
	sheets []*sheet
	shared []string // the texts that cells refer to by number
	// uncalculated is set by a writer that leaves formulas to the program that opens the workbook.
	uncalculated bool
}

// longestName bounds the characters of a sheet's name. Excel allows 31.
const longestName = 255

// openBook reads all that describes a workbook's sheets, and checks them.
func openBook(path string, limit int64) (*book, error) {
	a, err := openArchive(path)
	if err != nil {
		return nil, err
	}
	b := &book{archive: a}
	if b.held, err = a.unpacked(limit); err == nil {
		err = b.readParts()
	}
	if err != nil {
		return nil, errors.Join(err, a.Close())
	}
	return b, nil
}

// readParts reads no part twice, so the work is bounded by the unpacked size.
func (b *book) readParts() error {
	unread := map[string]*zip.File{}
	for _, f := range b.parts {
		unread[partName(f.Name)] = f
	}
	take := func(name string) *zip.File {
		f := unread[name]
		delete(unread, name)
		return f
	}
	workbook, relationships := take(workbookPart), take("xl/_rels/workbook.xml.rels")
	if workbook == nil || relationships == nil {
		return malformed("it has no list of its sheets")
	}
	targets, texts, err := readRelationships(relationships)
	if f := take(texts); err == nil && f != nil {
		err = b.readShared(f)
	}
	if err != nil {
		return err
	}
	err = eachElement(workbook, nil, func(e *element) error {
		switch {
		case e.Name.Local == "calcPr":
			b.uncalculated = e.attribute("fullCalcOnLoad") == "1" || e.attribute("fullCalcOnLoad") == "true"
		case e.Name.Local == "sheet" && e.parent == "sheets":
			state := e.attribute("state")
			s := &sheet{name: e.attribute("name"), hidden: state != "" && state != "visible"}
			if utf8.RuneCountInString(s.name) > longestName {
				return malformed("the name of the sheet %.40q has more than %d characters", s.name, longestName)
			}
			target := targets[e.attribute("id")]
			if s.part = take(target); s.part != nil {
				b.sheets = append(b.sheets, s)
				return b.survey(s)
			} else if !s.hidden { // a module of macros is hidden, and has no part
				return malformed("the sheet %q has no cells of its own", s.name)
			}
		}
		return nil
	})
	for _, f := range b.parts { // a sheet that the list has lost may show the damage
		if err == nil && isSheet(f) && take(partName(f.Name)) != nil {
			err = b.survey(&sheet{name: path.Base(f.Name), part: f})
		}
	}
	return err
}

// readRelationships returns the names of the parts by their IDs, and that of the shared texts.
func readRelationships(f *zip.File) (targets map[string]string, texts string, err error) {
	targets, texts = map[string]string{}, "xl/sharedstrings.xml"
	err = eachElement(f, nil, func(e *element) error {
		if e.Name.Local != "Relationship" {
			return nil
		}
		target := partName(e.attribute("Target"))
		if !path.IsAbs(target) {
			target = "/xl/" + target
		}
		target = path.Clean(target)[1:]
		targets[e.attribute("Id")] = target
		if strings.HasSuffix(e.attribute("Type"), "/sharedStrings") {
			texts = target
		}
		return nil
	})
	return targets, texts, err
}

func (b *book) readShared(f *zip.File) error {
	var text []byte
	return eachElement(f, nil, func(e *element) error {
		switch {
		case isRun(e):
			text = append(text, e.text...)
		case e.Name.Local == "si":
			b.shared, text = append(b.shared, unescaped(text)), text[:0]
		}
		return nil
	})
}

// isRun reports whether an element holds a piece of a cell's text, and not how it is pronounced.
func isRun(e *element) bool { return e.Name.Local == "t" && e.parent != "rPh" }

// escape matches a character that XML cannot hold, as a workbook spells it.
var escape = regexp.MustCompile(`_x[0-9a-fA-F]{4}_`)

func unescaped(text []byte) string {
	if !escape.Match(text) {
		return string(text)
	}
	return escape.ReplaceAllStringFunc(string(text), func(spelt string) string {
		code, _ := strconv.ParseUint(spelt[2:6], 16, 16)
		return string(rune(code))
	})
}
