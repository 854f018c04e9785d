// Times IT++'s sphere decoder on the real-valued form of square QAM problems.
// usage: itpp_driver FILE DIMENSIONS LEVELS RADIUS STEP
// FILE holds doubles: for each problem, H by columns and then y. The nearest point's squared
// distance goes to FILE.out, and the seconds spent in the decoder to stdout.
#include <itpp/itcomm.h>

#include <chrono>
#include <fstream>
#include <iostream>
#include <string>
#include <vector>

int main(int, char** argv) {
  const int n = std::stoi(argv[2]);
  const double radius = std::stod(argv[4]), step = std::stod(argv[5]);
  std::ifstream input(argv[1], std::ios::binary);
  std::vector<itpp::mat> channels;
  std::vector<itpp::vec> received;
  std::vector<double> numbers(n * n + n);
  while (input.read(reinterpret_cast<char*>(numbers.data()), numbers.size() * sizeof(double))) {
    channels.emplace_back(numbers.data(), n, n, false);
    received.emplace_back(numbers.data() + n * n, n);
  }

  itpp::ND_UPAM modem(n, std::stoi(argv[3]));
  std::vector<itpp::QLLRvec> found(channels.size(), itpp::QLLRvec(itpp::sum(modem.bits_per_symbol())));
  const auto started = std::chrono::steady_clock::now();
  for (size_t i = 0; i < channels.size(); ++i)
    modem.sphere_decoding(received[i], channels[i], radius, 1e6, step, found[i]);
  std::cout << std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();

  std::ofstream output(std::string(argv[1]) + ".out", std::ios::binary);
  for (size_t i = 0; i < channels.size(); ++i) {
    const double distance = itpp::sum_sqr(received[i] - channels[i] * modem.modulate_bits(found[i] < 0));
    output.write(reinterpret_cast<const char*>(&distance), sizeof distance);
  }
}
