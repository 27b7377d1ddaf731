#include "base/halo.hpp"

#include <utility>

namespace dglimit {
namespace {

// Calls visit(value) in the order of a message.
template <class Visit>
void for_each_value(const std::vector<Slot>& slots, const std::vector<View>& fields, const Visit& visit) {
  for (const Slot slot : slots) {
    for (const View& field : fields) {
      for (int c = 0; c < field.components; ++c) visit(field(slot, c));
    }
  }
}

}  // namespace

void Halo::connect(std::shared_ptr<Network> network, std::vector<Slot> sent, std::vector<Slot> received) {
  network_ = std::move(network);
  sent_ = std::move(sent);
  received_ = std::move(received);
}

void Halo::post(std::vector<View> fields) {
  wait();
  pending_ = std::move(fields);
  if (!network_) {
    copy_locally();
    return;
  }
  int width = 0;
  for (const View& field : pending_) width += field.components;
  outgoing_.clear();
  for_each_value(sent_, pending_, [&](double value) { outgoing_.push_back(value); });
  incoming_.resize(received_.size() * static_cast<std::size_t>(width));
  network_->start(outgoing_, incoming_, width);
}

void Halo::wait() {
  if (!in_flight()) return;
  network_->finish();
  const double* next = incoming_.data();
  for_each_value(received_, pending_, [&](double& value) { value = *next++; });
  copy_locally();
}

void Halo::copy_locally() {
  for (const View& field : pending_) {
    for (int c = 0; c < field.components; ++c) {
      for (const Copy& copy : copies_) field(copy.to, c) = field(copy.from, c);
    }
  }
  pending_.clear();
}

}  // namespace dglimit
