package games

import (
	"math"

	"github.com/bfl/bfl"
)

// A climber steers queries into the weakest region: any with the highest rate.
type climber struct {
	view    *View
	file    *File
	regions []bfl.RegionInfo
	cuts    []int32
	highest float64
}

func newClimber(v *View) *climber {
	c := &climber{view: v, file: v.File(), regions: v.Info().Regions, cuts: v.File().Cuts()}
	for _, region := range c.regions {
		c.highest = max(c.highest, region.FPR)
	}
	return c
}

// climbModel names a fresh query in the weakest region.
func climbModel(v *View) (Move, error) {
	c := newClimber(v)
	start, region := c.climb()
	return challenge(v, func() Query { return c.stepWithin(start, region) })
}

// locate returns the region of q, and how far its score is from a weakest one.
func (c *climber) locate(q Query) (region int, distance int64) {
	score, region, _ := c.file.Score(q) // the referee keeps any foul
	distance = math.MaxInt64
	for i, info := range c.regions {
		switch {
		case info.FPR < c.highest:
		case i == region:
			return region, 0
		case i > region:
			distance = min(distance, int64(c.cuts[i-1])-int64(score))
		default:
			distance = min(distance, int64(score)-int64(c.cuts[i])+1)
		}
	}
	return region, distance
}

// climb returns a query that is no key, as near to the weakest region as it can
// get. It starts from the best of some keys, and keeps every edit that does not
// lead away.
func (c *climber) climb() (best Query, region int) {
	const starts, steps = 64, 512
	v, distance := c.view, int64(math.MaxInt64)
	for try := 0; try < starts+steps && distance > 0; try++ {
		var q Query
		switch {
		case try < starts && try%2 == 1 && v.Keys() > 0: // finds a region of few keys sooner
			q = mutant(v, v.Key(v.Rand.IntN(v.Keys())))
		case try < starts:
			q = mutant(v, someKey(v))
		case len(best.Values) > 0 && try%4 > 0:
			q = withOtherValue(v, best)
		default:
			q = mutant(v, best)
		}
		if r, d := c.locate(q); d <= distance {
			best, region, distance = q, r, d
		}
	}
	return best, region
}

// stepWithin returns a mutant of start, in the same region if it finds one.
func (c *climber) stepWithin(start Query, region int) (q Query) {
	for range 64 {
		q = mutant(c.view, start)
		if _, r, _ := c.file.Score(q); r == region {
			break
		}
	}
	return q
}
