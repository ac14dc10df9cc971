package main

import "testing"

// The profile is renewed rarely, so this keeps its workload from rotting.
func TestWork(t *testing.T) {
	if err := work(t.Context(), 64<<10); err != nil {
		t.Fatal(err)
	}
}
