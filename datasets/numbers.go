package datasets

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/bfl/bfl/models"
)

var (
	// Numbers with marks between their thousands. A space is one in both styles.
	groupedWithPoint = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}([, '\x{a0}\x{202f}]\d{3})+(\.\d+)?$`)
	groupedWithComma = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}([. '\x{a0}\x{202f}]\d{3})+(,\d+)?$`)
	groupMarks       = strings.NewReplacer(" ", "", "'", "", "\u00a0", "", "\u202f", "")
)

// A numberStyle reads one column of features. Only delimited text is written for
// a locale; other text gets what a query over HTTP would.
type numberStyle struct {
	localised bool
	decimal   string // Options.Decimal
	// seenCommas is set if the column has a sure decimal comma, and commas also if
	// the delimiter suggests them.
	commas, seenCommas bool
}

func newNumberStyles(p *part, decimal string) []numberStyle {
	styles := make([]numberStyle, len(p.features))
	for i, at := range p.features {
		if p.delimiter == 0 || at >= len(p.picks) {
			continue
		}
		seen := slices.ContainsFunc(p.columns[p.picks[at].column].examples(), func(text string) bool {
			return strings.Contains(text, ",") && isNumber(text) && !groupedWithPoint.MatchString(strings.TrimSpace(text))
		})
		styles[i] = numberStyle{localised: true, decimal: decimal, commas: seen || p.delimiter == ';', seenCommas: seen}
	}
	return styles
}

func (s numberStyle) value(text []byte) (models.Value, error) {
	trimmed := bytes.TrimSpace(text)
	plain := s.decimal != "comma" && !s.seenCommas && !bytes.ContainsAny(trimmed, ", '\u00a0\u202f")
	if !s.localised || plain {
		return models.Text(string(text)), nil
	}
	point, comma := groupedWithPoint.Match(trimmed), groupedWithComma.Match(trimmed)
	digits := groupMarks.Replace(string(trimmed))
	// 1,234 and 1.234 are numbers either way.
	twoWays := isNumber(string(trimmed))
	switch {
	case point && (!twoWays || s.decimal == "point"):
		return models.Text(strings.ReplaceAll(digits, ",", "")), nil
	case comma && (!twoWays || s.decimal == "comma"):
		return models.Text(strings.ReplaceAll(digits, ".", "")), nil
	case twoWays && s.decimal == "" && (point && !s.commas || comma):
		return models.Value{}, fmt.Errorf("%s could have a decimal mark or a mark between thousands; give --decimal comma or --decimal point", excerpt(trimmed))
	}
	return models.Text(string(text)), nil
}
