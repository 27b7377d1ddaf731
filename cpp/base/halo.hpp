// Filling halo slots, from this process or from others.
#pragma once

#include <array>
#include <memory>
#include <span>
#include <vector>

#include "base/field.hpp"

namespace dglimit {

// The link to other processes. The library itself links no MPI.
class Network {
 public:
  virtual ~Network() = default;
  // Both are [slot of the halo's list][width]. `incoming` must be filled when `finish` returns.
  virtual void start(std::span<double> outgoing, std::span<double> incoming, int width) = 0;
  virtual void finish() = 0;
  virtual double sum(double value) = 0;
  virtual void least(std::span<double> values) = 0;  // entry by entry, in place
};

struct Copy {
  Slot to, from;
};

class Halo {
 public:
  explicit Halo(std::span<const Copy> copies) : copies_(copies) {}

  void connect(std::shared_ptr<Network> network, std::vector<Slot> sent, std::vector<Slot> received);

  // Starts to fill the fields' halos, and `wait` completes them.
  void post(std::vector<View> fields);
  void wait();
  void fill(std::vector<View> fields) {
    post(std::move(fields));
    wait();
  }
  bool has_network() const { return network_ != nullptr; }
  bool in_flight() const { return !pending_.empty(); }
  double sum(double value) const { return network_ ? network_->sum(value) : value; }
  template <std::size_t N>
  std::array<double, N> least(std::array<double, N> values) const {
    if (network_) network_->least(values);
    return values;
  }

 private:
  void copy_locally();

  std::span<const Copy> copies_;
  std::shared_ptr<Network> network_;
  std::vector<Slot> sent_, received_;
  std::vector<double> outgoing_, incoming_;
  std::vector<View> pending_;
};

}  // namespace dglimit
