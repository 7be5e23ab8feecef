//! Elements on their way from writers to readers: by batches, by the open batch, and by the direct way.

use std::sync::Arc;

use loom::thread::spawn;

use crate::store::{Budget, Cell};
use crate::stream::{Admission, Reader, Sizes, State, Stream, Supply, Writer};
use crate::{Sleeper, model};

fn open(buffer: u32) -> (Writer, Reader) {
    let (writer, reader) = Stream::open(Sizes { batch: 1000, buffer }, &Arc::new(Budget), 0, true);
    (writer, reader.unwrap())
}

/// Inserts and delivers, as a machine does. It waits for room.
fn send(writer: &mut Writer, value: u64) {
    if writer.start_batch() {
        assert!(writer.push(Cell(value)));
    } else {
        while writer.insert(&[Cell(value)], 1, false) == Admission::Full {
            let (sleeper, waker) = Sleeper::new();
            if writer.wait_for_room(&waker) {
                sleeper.sleep();
            }
        }
    }
    writer.flush();
}

/// Extracts as compiled code does: once a wait is over, it takes for granted that something is there.
fn receive(reader: &mut Reader) -> Option<u64> {
    if reader.supply() == Supply::NotYet {
        let (sleeper, waker) = Sleeper::new();
        while reader.wait(&waker) {
            sleeper.sleep();
        }
        assert_ne!(reader.supply(), Supply::NotYet, "an element slipped past its reader");
    }
    let value = reader.rest().first()?.0;
    reader.consume(1);
    Some(value)
}

fn receive_all(mut reader: Reader) -> Vec<u64> {
    std::iter::from_fn(|| receive(&mut reader)).collect()
}

/// A stream that has carried the elements 0 to 2 as a dialogue, the last by the direct way, which is still open.
fn in_dialogue() -> (Writer, Reader) {
    let (mut writer, mut reader) = open(100);
    for value in 0..3 {
        assert!(reader.wait(&Sleeper::new().1));
        send(&mut writer, value);
        assert_eq!(receive(&mut reader), Some(value));
    }
    assert!(reader.is_direct());
    (writer, reader)
}

#[test]
fn a_reader_gets_every_element_in_order_and_then_the_end() {
    model(2, || {
        let (mut writer, reader) = open(100);
        spawn(move || (1..=3).for_each(|value| send(&mut writer, value)));
        assert_eq!(receive_all(reader), [1, 2, 3]);
    });
}

#[test]
fn a_full_buffer_holds_its_writer_back_and_lets_it_go() {
    model(1, || {
        let (mut writer, reader) = open(1);
        spawn(move || (1..=2).for_each(|value| send(&mut writer, value)));
        assert_eq!(receive_all(reader), [1, 2]);
    });
}

#[test]
fn a_delivered_element_is_found_while_another_reader_seals_it() {
    model(2, || {
        let (mut writer, mut reader) = open(100);
        let mut other = reader.clone();
        send(&mut writer, 1);
        let other = spawn(move || other.supply());
        assert_eq!([reader.supply(), other.join().unwrap()], [Supply::Element; 2]);
    });
}

#[test]
fn two_writers_lose_nothing() {
    model(1, || {
        let (writer, reader) = open(100);
        for (value, mut writer) in [(1, writer.share(false)), (2, writer)] {
            spawn(move || send(&mut writer, value));
        }
        assert!(matches!(receive_all(reader)[..], [1, 2] | [2, 1]));
    });
}

#[test]
fn a_waiting_writer_hears_that_its_reader_has_gone() {
    model(2, || {
        let (mut writer, reader) = open(1);
        spawn(move || drop(reader));
        (1..=3).for_each(|value| send(&mut writer, value));
        assert_eq!(writer.state(), State::Abandoned);
    });
}

#[test]
fn the_direct_way_keeps_the_order_and_the_count() {
    model(2, || {
        let (mut writer, mut reader) = in_dialogue();
        spawn(move || (3..6).for_each(|value| send(&mut writer, value)));
        for value in 3..6 {
            assert_eq!((reader.position.elements(), receive(&mut reader)), (value, Some(value)));
        }
        assert_eq!(receive(&mut reader), None);
    });
}

#[test]
fn a_third_party_may_shut_the_direct_way_at_any_time() {
    model(1, || {
        let (mut writer, mut reader) = in_dialogue();
        let stream = writer.stream().unwrap().clone();
        spawn(move || stream.has_waiting_reader());
        spawn(move || send(&mut writer, 3));
        assert_eq!(receive(&mut reader), Some(3));
    });
}

#[test]
fn a_saved_position_sees_again_what_came_the_direct_way() {
    model(2, || {
        let (mut writer, mut reader) = in_dialogue();
        spawn(move || (3..5).for_each(|value| send(&mut writer, value)));
        let saved = reader.position.clone();
        assert_eq!([receive(&mut reader), receive(&mut reader)], [Some(3), Some(4)]);
        reader.position = saved;
        assert_eq!(receive_all(reader), [3, 4]);
    });
}

#[test]
fn a_second_reader_sees_what_is_on_the_direct_way() {
    model(1, || {
        let (mut writer, mut reader) = in_dialogue();
        assert!(reader.wait(&Sleeper::new().1));
        spawn(move || send(&mut writer, 3));
        let other = reader.clone();
        assert_eq!([reader, other].map(receive_all), [[3], [3]]);
    });
}

#[test]
fn a_request_on_the_direct_way_counts_as_demand() {
    model(2, || {
        let (mut writer, reader) = in_dialogue();
        spawn(move || {
            let (sleeper, waker) = Sleeper::new();
            while writer.wait_for_demand(&waker) {
                sleeper.sleep();
            }
            send(&mut writer, 3);
        });
        assert_eq!(receive_all(reader), [3]);
    });
}
