package cache

import "testing"

func TestLRUKeepsTheLatestThatFit(t *testing.T) {
	c := NewLRU[string, int](3 * (1000 + entryCost))
	c.Add("a", 1, 1000)
	c.Add("b", 2, 1000)
	c.Add("c", 3, 1000)
	if got := c.Add("a", 9, 1000); got != 1 {
		t.Errorf("adding a key again gave %d, not its first value", got)
	}
	c.Add("d", 4, 2000)
	for key, want := range map[string]int{"a": 1, "b": 0, "c": 0, "d": 4} {
		if got, ok := c.Get(key); got != want || ok != (want != 0) {
			t.Errorf("%s has %d, %v; want %d", key, got, ok, want)
		}
	}
	c.Add("large", 5, 1<<20)
	if _, ok := c.Get("large"); ok {
		t.Error("a value that is larger than the capacity was kept")
	}
}
