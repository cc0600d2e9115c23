package boost

import (
	"github.com/bfl/bfl/internal/features"
	"github.com/bfl/bfl/internal/forest"
	"github.com/bfl/bfl/train/internal/binning"
	"github.com/bfl/bfl/train/internal/fit"
)

// A matrix holds the features of the lessons, as a forest.Vector numbers them.
type matrix struct {
	columns [][]uint8  // by feature, then by lesson; nil if the layout lacks it
	dense   []int      // the features that are not slots
	slots   [][]uint16 // by lesson: the features of the slots that its key fills
}

func newMatrix(layout *features.Layout, lessons []fit.Lesson) *matrix {
	m := &matrix{columns: make([][]uint8, forest.FirstSlot+layout.Slots()), slots: make([][]uint16, len(lessons))}
	for i := range layout.Inputs {
		m.columns[i], m.dense = make([]uint8, len(lessons)), append(m.dense, i)
		for row, l := range lessons {
			m.columns[i][row] = binning.Bin(&layout.Inputs[i], l.Example)
		}
	}
	hasher := layout.KeyHasher()
	if hasher == nil {
		return m
	}
	for feature := forest.FirstShape; feature < len(m.columns); feature++ {
		if m.columns[feature] = make([]uint8, len(lessons)); feature < forest.FirstSlot {
			m.dense = append(m.dense, feature)
		}
	}
	var grams []uint32
	for row, l := range lessons {
		for i, level := range features.ShapeOf(l.Key) {
			m.columns[forest.FirstShape+i][row] = level
		}
		grams = hasher.AppendGrams(grams[:0], l.Key)
		m.slots[row] = make([]uint16, 0, len(grams))
		for _, slot := range grams {
			feature := uint16(forest.FirstSlot + slot)
			if m.columns[feature][row]++; m.columns[feature][row] == 1 {
				m.slots[row] = append(m.slots[row], feature)
			}
		}
	}
	return m
}
