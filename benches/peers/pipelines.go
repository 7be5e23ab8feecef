// The twins of benches/programs/pipelines, with a goroutine for each stage. Usage: peer WORKLOAD SIZE
package main

import (
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"sync"
)

const capacity = 1024

func source[T any](fill func(out chan<- T)) <-chan T {
	out := make(chan T, capacity)
	go func() {
		fill(out)
		close(out)
	}()
	return out
}

func upTo(n int) <-chan int {
	return source(func(out chan<- int) {
		for i := 1; i <= n; i++ {
			out <- i
		}
	})
}

func mapped[A, B any](in <-chan A, f func(A) B) <-chan B {
	return source(func(out chan<- B) {
		for x := range in {
			out <- f(x)
		}
	})
}

func filtered[T any](in <-chan T, keep func(T) bool) <-chan T {
	return source(func(out chan<- T) {
		for x := range in {
			if keep(x) {
				out <- x
			}
		}
	})
}

func fold[T, V any](in <-chan T, value V, f func(T, V) V) V {
	for x := range in {
		value = f(x, value)
	}
	return value
}

func sum[T int | float64](in <-chan T) T {
	return fold(in, 0, func(x, total T) T { return total + x })
}

func larger(a, b int) int {
	if a > b {
		return a
	}
	return b
}

func largest[K comparable](table map[K]int) int {
	most := 0
	for _, value := range table {
		most = larger(most, value)
	}
	return most
}

func lambdas(n int) int {
	squares := mapped(upTo(n), func(x int) int { return x * x % 1000 })
	kept := filtered(squares, func(x int) bool { return x%3 != 0 })
	return sum(mapped(kept, func(x int) int { return x + 7 }))
}

func passedDown(n int) int {
	scale := func(x int) int { return (x*3 + 1) % 10007 }
	scaled := mapped(upTo(n), func(x int) int { return scale(scale(x)) })
	return sum(filtered(scaled, func(x int) bool { return x%5 < 3 }))
}

func chosen(n int) int {
	prices := mapped(upTo(n), func(id int) int { return id % 200 * 85 / 100 })
	return sum(filtered(prices, func(price int) bool { return price > 40 }))
}

func smoothing(n int) int {
	mean := 0.0
	signal := mapped(upTo(n), func(t int) float64 { return float64(t%360)/90 - 2 })
	means := mapped(signal, func(v float64) float64 {
		mean = mean*0.75 + v*0.25
		return mean
	})
	return int(fold(means, 0.0, func(m, e float64) float64 { return e + math.Sqrt(m*m+1) }) / 100)
}

func lines(n int) int {
	made := mapped(upTo(n), func(id int) string { return fmt.Sprintf("user%d,GET,/page/%d", id%977, id) })
	rows := mapped(made, func(line string) []string { return strings.Split(line, ",") })
	return fold(rows, 0, func(row []string, total int) int {
		if row[1] != "GET" {
			return total
		}
		return total + len(row[0]) + len(row[2])
	})
}

func trades(n int) int {
	type trade struct {
		isSale bool
		symbol string
		qty    int
		price  float64
	}
	symbols := []string{"ACME", "GLOBEX", "INITECH", "HOOLI"}
	made := mapped(upTo(n), func(id int) trade { return trade{id%3 == 0, symbols[id%4], id % 50, float64(id%400) * 0.25} })
	return int(sum(source(func(out chan<- float64) {
		for t := range made {
			switch {
			case t.symbol == "HOOLI":
			case t.isSale:
				out <- -float64(t.qty) * t.price
			default:
				out <- float64(t.qty) * t.price
			}
		}
	})))
}

func wordCount(n int) int {
	counts := map[string]int{}
	for word := range mapped(upTo(n), func(id int) string { return "word" + strconv.Itoa(id*id%1009) }) {
		counts[word]++
	}
	return largest(counts)
}

func keyedSums(n int) int {
	sums := map[int]int{}
	for sale := range mapped(upTo(n), func(id int) [2]int { return [2]int{id * 7919 % 10007, id % 100} }) {
		sums[sale[0]] += sale[1]
	}
	return largest(sums)
}

func lookup(n int) int {
	table := map[int]int{}
	for k := 0; k < 5000; k++ {
		table[k] = k * k % 97
	}
	return sum(mapped(upTo(n), func(id int) int { return table[id*31%5000] }))
}

func fanOut(n int) int {
	readers := []func(<-chan int) int{
		sum[int],
		func(in <-chan int) int { return fold(in, 0, larger) },
		func(in <-chan int) int {
			return fold(filtered(in, func(x int) bool { return x > 500 }), 0, func(_, count int) int { return count + 1 })
		},
	}
	results, inputs := make(chan int), []chan int{}
	for _, reader := range readers {
		in := make(chan int, capacity)
		inputs = append(inputs, in)
		go func(reader func(<-chan int) int) { results <- reader(in) }(reader)
	}
	for x := range upTo(n) {
		for _, in := range inputs {
			in <- x * 37 % 1001
		}
	}
	for _, in := range inputs {
		close(in)
	}
	return <-results + <-results + <-results
}

func merge(n int) int {
	multiples := func(k int) func(chan<- int) {
		return func(out chan<- int) {
			for x := k; x <= n; x += k {
				out <- x
			}
		}
	}
	ordered := func(out chan<- int) {
		a, b := source(multiples(2)), source(multiples(3))
		x, hasX := <-a
		y, hasY := <-b
		for hasX || hasY {
			if hasX && (!hasY || x <= y) {
				out <- x
				x, hasX = <-a
			} else {
				out <- y
				y, hasY = <-b
			}
		}
	}
	all := source(func(out chan<- int) {
		var writers sync.WaitGroup
		for _, writer := range []func(chan<- int){ordered, multiples(5), multiples(7)} {
			writers.Add(1)
			go func(writer func(chan<- int)) {
				writer(out)
				writers.Done()
			}(writer)
		}
		writers.Wait()
	})
	return fold(all, 0, func(x, total int) int { return total + x%10 })
}

func batches(n int) int {
	chunks := source(func(out chan<- []int) {
		chunk := make([]int, 0, 32)
		for id := range upTo(n) {
			if chunk = append(chunk, id); len(chunk) == 32 || id == n {
				out <- chunk
				chunk = make([]int, 0, 32)
			}
		}
	})
	return sum(mapped(chunks, func(chunk []int) int {
		spread := 0
		for _, id := range chunk {
			if score := id * 13 % 101; score > 20 {
				spread += score
			}
		}
		return spread
	}))
}

func main() {
	size, _ := strconv.Atoi(os.Args[2])
	workloads := map[string]func(int) int{
		"lambdas": lambdas, "passed_down": passedDown, "chosen": chosen, "smoothing": smoothing, "strings": lines,
		"trades": trades, "word_count": wordCount, "keyed_sums": keyedSums, "lookup": lookup, "fan_out": fanOut,
		"merge": merge, "batches": batches,
	}
	fmt.Println(workloads[os.Args[1]](size))
}
