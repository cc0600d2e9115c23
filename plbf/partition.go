package plbf

import "math"

// A partitionTable holds, at [k][j], the first segment of the last region in the
// best split of the first j segments into k regions.
type partitionTable [][]int

// partition is the dynamic programme. It maximises the regions' total worth.
func (s *solver) partition(worth func(region) float64) partitionTable {
	table, totals := make(partitionTable, s.maxRegions+1), make([][]float64, s.maxRegions+1)
	for k := range table {
		table[k], totals[k] = make([]int, s.segments+1), make([]float64, s.segments+1)
		for j := range totals[k] {
			totals[k][j] = math.Inf(-1)
		}
	}
	totals[0][0] = 0
	for hi := 1; hi <= s.segments; hi++ {
		for lo := range hi {
			gain := worth(s.span(lo, hi))
			for k := 1; k <= s.maxRegions; k++ {
				if total := totals[k-1][lo] + gain; total > totals[k][hi] {
					totals[k][hi], table[k][hi] = total, lo
				}
			}
		}
	}
	return table
}

func (t partitionTable) cuts(regions, segments int) []int {
	cuts := make([]int, regions-1, regions)
	for k := regions; k > 1; k-- {
		segments = t[k][segments]
		cuts[k-2] = segments
	}
	return cuts
}

func (*solver) divergence(r region) float64 {
	if r.keys == 0 {
		return 0
	}
	return r.keys * math.Log2(r.keys/r.mass)
}

// worthAt returns minus the Lagrangian of a region: its bits plus the price of
// its false positives, at the price where ideal rates are scale·keys/mass.
func (s *solver) worthAt(scale float64) func(region) float64 {
	bitsPerHalving := s.Cost.BitsPerKey(0x1p-21) - s.Cost.BitsPerKey(0x1p-20)
	price := bitsPerHalving / (scale * math.Ln2)
	return func(r region) float64 {
		worth := func(rate float64) float64 { return -s.bits(r, rate) - price*r.mass*rate }
		rate := s.idealRate(r, scale)
		if !s.Cost.Stepped {
			return worth(rate)
		}
		below := powerOfTwoAtOrBelow(rate)
		return max(worth(below), worth(min(2*below, s.WorstFPR)))
	}
}
