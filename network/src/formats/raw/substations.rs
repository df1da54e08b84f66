//! Nodes and breakers. Where open ones part a bus, each further part becomes a bus of its own.

use std::collections::{BTreeMap, HashMap};

use super::records::{File, RawRecord, RawRow, Section, Substation};
use crate::formats::builder::{Builder, Reading, Refusal};
use crate::formats::mend::keep_draw_as_shunt;

/// A part of a bus that has a new number.
pub struct Split {
    bus: u32,
    part: u32,
    terminals: usize,
    line: u32,
}

/// A section, the row and field of each bus in its records, and the field of their id or name, if they have one.
type Layout = (Section, &'static [(usize, usize)], usize);

/// Where the elements of a terminal's kind are.
fn layout(kind: &str, revision: u32) -> &'static [Layout] {
    match kind {
        "L" => &[(Section::Load, &[(0, 0)], 1)],
        "F" => &[(Section::FixedShunt, &[(0, 0)], 1)],
        "M" => &[(Section::Generator, &[(0, 0)], 1)],
        "I" => &[(Section::InductionMachine, &[(0, 0)], 1)],
        "S" if revision >= 35 => &[(Section::SwitchedShunt, &[(0, 0)], 1)],
        "S" => &[(Section::SwitchedShunt, &[(0, 0)], usize::MAX)],
        "B" => &[(Section::Branch, &[(0, 0), (0, 1)], 2), (Section::Switch, &[(0, 0), (0, 1)], 2)],
        "2" | "3" => &[(Section::Transformer, &[(0, 0), (0, 1), (0, 2)], 3)],
        "D" => &[(Section::TwoTerminalDc, &[(1, 0), (2, 0)], 0)],
        "V" => &[(Section::VscDc, &[(1, 0), (2, 0)], 0)],
        "A" => &[(Section::Facts, &[(0, 1), (0, 2)], 0)],
        _ => &[],
    }
}

fn whole(row: &RawRow, field: usize) -> Reading<u32> {
    Ok(row.number(field, 0.0)?.abs() as u32)
}

/// Moves the elements that open switches part from their bus to new buses.
pub fn split_buses(file: &mut File, builder: &mut Builder) -> Reading<Vec<Split>> {
    let mut bus_rows = HashMap::new();
    for row in super::rows(file, Section::Bus).filter(|_| !file.substations.is_empty()) {
        bus_rows.insert(whole(row, 0)?, row.clone());
    }
    let mut next = bus_rows.keys().max().copied().unwrap_or(0);
    let (mut splits, mut moves, mut added) = (Vec::new(), Vec::new(), Vec::new());
    for substation in &file.substations {
        let (roots, ties) = join_nodes(substation)?;
        let mut parts: BTreeMap<(u32, u32), Vec<&RawRow>> = BTreeMap::new();
        for terminal in &substation.parts[2] {
            let &(bus, root) = roots.get(&whole(terminal, 1)?).ok_or_else(|| no_such_node(terminal, 1))?;
            parts.entry((bus, root)).or_default().push(terminal);
        }
        for &node in ties.iter().flat_map(|(_, ends)| ends) {
            parts.entry(node).or_default();
        }
        let mut numbers = HashMap::new();
        for (&(bus, root), terminals) in &parts {
            let Some(row) = bus_rows.get(&bus) else {
                return builder.bus(bus.into(), substation.head.line).map(|_| splits);
            };
            // The number stays with a slack's machine, and else with most of the equipment.
            let weight = |terminals: &[&RawRow]| {
                (row.text(3) == "3" && terminals.iter().any(|it| it.text(2) == "M"), terminals.len())
            };
            let main = parts.range((bus, 0)..=(bus, u32::MAX)).rev().max_by_key(|(_, terminals)| weight(terminals));
            if main.is_some_and(|(main, _)| main.1 == root) {
                continue;
            }
            next = next.saturating_add(1);
            numbers.insert((bus, root), next);
            let mut part = row.clone();
            part.set(0, next);
            if part.text(3) == "3" {
                part.set(3, 2);
            }
            added.push(RawRecord { section: Section::Bus, rows: vec![part] });
            let line = terminals.first().map_or(substation.head.line, |terminal| terminal.line);
            splits.push(Split { bus, part: next, terminals: terminals.len(), line });
            for terminal in terminals {
                match find_field(file, terminal)? {
                    Some(place) => moves.push((place, next)),
                    None => {
                        let message = format!("this terminal names no element at bus {bus} that is read");
                        builder.warn(terminal.line, message, "whatever it stands for stays at that bus");
                    }
                }
            }
        }
        for (switch, ends) in ties {
            let mut tie = switch.pick(&[0, 1, 2, 7, 8]);
            for (field, end) in ends.into_iter().enumerate() {
                tie.set(field, numbers.get(&end).copied().unwrap_or(end.0));
            }
            added.push(RawRecord { section: Section::Switch, rows: vec![tie] });
        }
    }
    for ((record, row, field), number) in moves {
        file.records[record].rows[row].set(field, number);
    }
    file.records.extend(added);
    Ok(splits)
}

/// A bus, and the lowest node of one of its parts.
type Part = (u32, u32);

/// A closed switch between two buses.
type Tie<'s, 'a> = (&'s RawRow<'a>, [Part; 2]);

/// The part of each node.
fn join_nodes<'s, 'a>(substation: &'s Substation<'a>) -> Reading<(HashMap<u32, Part>, Vec<Tie<'s, 'a>>)> {
    let [nodes, switches, _] = &substation.parts;
    let (mut parts, mut is_live) = (HashMap::new(), HashMap::new());
    for node in nodes {
        parts.insert(whole(node, 0)?, (whole(node, 2)?, whole(node, 0)?));
        is_live.insert(whole(node, 0)?, node.number(3, 1.0)? != 0.0);
    }
    let mut ties = Vec::new();
    for switch in switches {
        let ends = [whole(switch, 0)?, whole(switch, 1)?];
        let part = |side: usize| parts.get(&ends[side]).copied().ok_or_else(|| no_such_node(switch, side));
        let (first, second) = (part(0)?, part(1)?);
        // Status 2 is stuck closed.
        if switch.number(5, 1.0)? == 0.0 || ends.iter().any(|end| !is_live[end]) {
            continue;
        }
        if first.0 != second.0 {
            ties.push((switch, ends));
            continue;
        }
        for part in parts.values_mut().filter(|part| **part == first.max(second)) {
            *part = first.min(second);
        }
    }
    let ties = ties.into_iter().map(|(switch, ends)| (switch, ends.map(|end| parts[&end]))).collect();
    Ok((parts, ties))
}

fn no_such_node(row: &RawRow, field: usize) -> Refusal {
    let message = format!("the substation has no node {}", row.text(field));
    Refusal::new(row.line, message, "add it to the substation's nodes, or correct the number")
}

/// The record, row and field that hold the bus of a terminal: `bus, node, kind`, any further buses, and an id.
fn find_field(file: &File, terminal: &RawRow) -> Reading<Option<(usize, usize, usize)>> {
    let (bus, last) = (whole(terminal, 0)?, terminal.fields.len() - 1);
    let others = (3..last).map(|field| whole(terminal, field)).collect::<Reading<Vec<_>>>()?;
    for &(section, places, id) in layout(terminal.text(2), file.revision) {
        for (index, record) in file.records.iter().enumerate().filter(|(_, record)| record.section == section) {
            let name = record.rows[0].text(id);
            if id != usize::MAX && terminal.text(last) != if name.is_empty() { "1" } else { name } {
                continue;
            }
            let at = |bus: u32| {
                let holds = |&&(row, field): &&(usize, usize)| {
                    record.rows.get(row).is_some_and(|row| whole(row, field).ok() == Some(bus))
                };
                places.iter().find(holds)
            };
            if let Some(&(row, field)) =
                at(bus).filter(|_| others.iter().all(|&other| other == 0 || at(other).is_some()))
            {
                return Ok(Some((index, row, field)));
            }
        }
    }
    Ok(None)
}

/// Opens the branches that end at nothing, switches off what is left unfed, and places the buses.
pub fn finish(file: &File, splits: &[Split], builder: &mut Builder) -> Reading {
    for substation in &file.substations {
        let position = [substation.head.number(3, 0.0)?, substation.head.number(2, 0.0)?];
        for node in substation.parts[0].iter().filter(|_| position != [0.0; 2]) {
            let bus = builder.bus(node.number(2, 0.0)?, node.line)?;
            builder.network.buses[bus.index()].position = Some(position);
        }
    }
    for &Split { bus: number, part: part_number, terminals, line } in splits {
        let (bus, part) = (builder.bus(number.into(), line)?, builder.bus(part_number.into(), line)?);
        let network = &mut builder.network;
        network.buses[part.index()].position = network[bus].position;
        let attached: Vec<_> =
            network.branch_ids().filter(|&id| network[id].from == part || network[id].to == part).collect();
        let ([id], 1) = (&attached[..], terminals) else {
            let message = format!("open switches part bus {part_number} from bus {number}");
            builder.warn(line, message, "each part is a bus of its own, numbered on from the highest");
            continue;
        };
        let mut branch = network[*id].clone();
        let is_open = [branch.from == part, branch.to == part];
        if branch.in_service && network[branch.from].in_service && network[branch.to].in_service {
            keep_draw_as_shunt(network, &branch, is_open);
        }
        *(if is_open[0] { &mut branch.from } else { &mut branch.to }) = bus;
        let message =
            format!("branch {}--{} is open at bus {number}", network[branch.from].number, network[branch.to].number);
        (branch.in_service, network.buses[part.index()].in_service) = (false, false);
        network.branches[id.index()] = branch;
        builder.warn(line, message, "it is out of service, and what it still draws is a shunt at its other end");
    }
    if !splits.is_empty() {
        builder.switch_off_unfed_buses("a slack", "it is taken out of service");
    }
    Ok(())
}
