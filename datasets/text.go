package datasets

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"strings"
)

// exampleRows is how many rows detection looks at.
const exampleRows = 200

// detectText reads the start of a text file. kind may be "".
func (in *input) detectText(kind string) (t table, err error) {
	s := in.live
	if s != nil {
		err = s.decode(in.options)
	} else if s, err = in.openText(); err == nil {
		defer func() { _ = s.close() }() // it was only read
	}
	if err != nil || kind == formatLines {
		return listTable(nil), err
	}
	head, err := headOf(s)
	if err := cmp.Or(err, checkNotUTF16(head, in.options.Encoding)); err != nil {
		return table{}, err
	}
	first, _ := linesOf(head).nextFilledLine()
	switch {
	case len(first) == 0 && kind == "":
		return listTable(nil), nil
	case len(first) == 0:
		return table{form: "empty", doubts: []string{"it has no rows"}}, nil
	case kind == formatJSONL, kind == "" && startsLikeJSON(first):
		return in.detectJSON(head)
	}
	if layout, isTable := findLayout(head, kind, in.options); isTable {
		return in.delimitedTable(layout), nil
	}
	return listTable(listDoubts(first, head, in.options)), nil
}

// headOf returns the first whole lines, without the blank ones before them.
func headOf(s *stream) (head []byte, err error) {
	const usual = 256 << 10
	lines := 0
	for most, all := usual, false; err == nil && !all && lines < 2 && most <= maxLineBytes; most *= 4 {
		if head, all, err = s.peek(most, nil); !all {
			head = head[:bytes.LastIndexByte(head, '\n')+1]
		}
		head = bytes.TrimLeft(head, "\r\n")
		lines = bytes.Count(head, []byte("\n"))
		if !all && most == maxLineBytes && isBlank(head) {
			err = cmp.Or(err, fmt.Errorf("its first line: %w", errLongLine))
		}
	}
	return head, err
}

func listTable(doubts []string) table {
	return table{form: "a list", columns: []column{{name: "1", examples: fixed(nil)}}, rows: -1, doubts: doubts}
}

var hostsLine = regexp.MustCompile(`(?m)^(0\.0\.0\.0|127\.0\.0\.1)[ \t]+[a-z0-9]`)

// listDoubts looks for signs that whole lines are not what the user will ask about.
func listDoubts(first, head []byte, o *Options) (doubts []string) {
	line := strings.TrimSpace(string(first))
	if name := strings.Trim(line, `"`); o.Header == "" && rankOf(keyNames, name) >= 0 {
		doubts = append(doubts, fmt.Sprintf("the first line, %s, was taken as a key; give --format csv if it is a header", excerpt(line)))
	} else if len(line) > 1 && line[0] == '"' && line[len(line)-1] == '"' {
		doubts = append(doubts, "quotation marks were kept as part of the keys; give --format csv to remove them")
	}
	if hostsLine.Match(head) {
		doubts = append(doubts, "it looks like a hosts file, yet each whole line was taken as a key; cut out the names first, as with awk '!/^#/ {print $2}'")
	}
	return doubts
}
